//! Points as text: one on each line, with x, y, z and perhaps more columns.
//!
//! Titles, a count and a row of names may come first. Columns are parted by blanks, commas or semicolons.

use std::path::Path;

use super::PointReader;
use super::lines::Lines;
use crate::error::{Error, Result};

const MOST_TITLE_LINES: usize = 1000;

pub(super) struct Xyz {
    lines: Lines,
    /// What parts the columns, if blanks do not.
    separator: Option<char>,
    /// For each column, its place among a point's values.
    targets: Vec<Option<usize>>,
    properties: Vec<String>,
    /// Whether the latest line is a point that has not been handed out.
    pending: bool,
}

/// Where blanks or semicolons part the columns, a comma is a decimal point.
fn separator(line: &str) -> Option<char> {
    let mut words = line.split_whitespace();
    let has_blanks =
        words.clone().count() >= 3 && !words.any(|word| word.starts_with(',') || word.ends_with(','));
    [';', ','].into_iter().find(|&mark| line.contains(mark) && (mark == ';' || !has_blanks))
}

fn columns(line: &str, separator: Option<char>) -> impl Iterator<Item = &str> {
    let parts = move |letter: char| separator.map_or(letter.is_whitespace(), |mark| letter == mark);
    let mut is_quoted = false;
    let columns = line.trim().trim_end_matches(parts).split(move |letter| {
        is_quoted ^= letter == '"';
        !is_quoted && parts(letter)
    });
    columns
        .map(|column| column.trim().trim_matches('"'))
        .filter(move |column| separator.is_some() || !column.is_empty())
}

fn number(column: &str, separator: Option<char>) -> Option<f64> {
    let with_comma = || column.replacen(',', ".", 1).parse().ok().filter(|_| separator != Some(','));
    column.parse().ok().or_else(with_comma)
}

fn is_remark(line: &str) -> bool {
    line.starts_with(['#', '%'])
        || line.starts_with("//")
        || line.chars().all(|letter| " \t,;\x1a".contains(letter))
}

impl Xyz {
    pub fn open(path: &Path) -> Result<Self> {
        let (mut lines, mut title) = (Lines::open(path)?, String::new());
        for _ in 0..MOST_TITLE_LINES {
            if !lines.advance()? {
                break;
            }
            let line = String::from_utf8_lossy(&lines.line).trim().to_owned();
            let separator = separator(&line);
            let numeric: Vec<_> =
                columns(&line, separator).map(|column| number(column, separator).is_some()).collect();
            // A first point with a bad value must not pass for a title.
            let numbers = numeric.iter().filter(|&&is_number| is_number).count();
            if numeric.len() >= 3
                && !is_remark(&line)
                && (numeric[0] || numbers >= 3 || 2 * numbers >= numeric.len())
            {
                let (targets, properties) = name_columns(&title, separator, &numeric);
                return Ok(Self { lines, separator, targets, properties, pending: true });
            }
            title = if line.chars().any(char::is_alphabetic) { line } else { title };
        }
        Err(Error::data(
            path,
            "no line near its start begins with the x, y and z of a point, as in \"0.5 1 -2\"",
        ))
    }
}

/// Takes the names from the title, if it has one for each column. Otherwise x, y and z come first. A named
/// column whose first value is no number holds text, and is passed over.
fn name_columns(title: &str, separator: Option<char>, numeric: &[bool]) -> (Vec<Option<usize>>, Vec<String>) {
    let titles: Vec<_> = columns(title.trim_start_matches(['#', '%', '/']), separator).collect();
    let (count, is_named) = (numeric.len(), titles.len() == numeric.len());
    let name =
        |column: usize| if is_named { titles[column].to_owned() } else { format!("column {}", column + 1) };
    let find = |axis| (0..count).find(|&column| without_unit(&name(column)).eq_ignore_ascii_case(axis));
    let axes = ["x", "y", "z"].into_iter().map(find).collect::<Option<Vec<_>>>().unwrap_or(vec![0, 1, 2]);
    let others: Vec<_> =
        (0..count).filter(|&column| !axes.contains(&column) && (numeric[column] || !is_named)).collect();
    let mut targets = vec![None; count];
    axes.iter().chain(&others).enumerate().for_each(|(target, &column)| targets[column] = Some(target));
    (targets, others.into_iter().map(name).collect())
}

/// `X (m)` and `x[mm]` name the axis x.
fn without_unit(name: &str) -> &str {
    name.split(['(', '[']).next().unwrap_or(name).trim()
}

impl PointReader for Xyz {
    fn properties(&self) -> Vec<String> {
        self.properties.clone()
    }

    fn next(&mut self, point: &mut [f64]) -> Result<bool> {
        while std::mem::take(&mut self.pending) || self.lines.advance()? {
            let line = String::from_utf8_lossy(&self.lines.line);
            if is_remark(line.trim()) {
                continue;
            }
            let mut count = 0;
            for column in columns(&line, self.separator) {
                if let Some(&Some(target)) = self.targets.get(count) {
                    point[target] = number(column, self.separator).ok_or_else(|| {
                        self.lines.problem(format!("{column:.40?} is not a number such as -1.25"))
                    })?;
                }
                count += 1;
            }
            return match count == self.targets.len() {
                true => Ok(true),
                false => Err(self.lines.problem(format!(
                    "it has {count} numbers, and the first point has {}",
                    self.targets.len()
                ))),
            };
        }
        Ok(false)
    }

    fn position(&self) -> u64 {
        self.lines.position
    }
}
