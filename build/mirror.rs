//! Writes the Rust twins of GLSL constants and structs, so that each is written once.
//!
//! It reads what stands between the lines `// shared with Rust` and `// end of shared`: constants
//! as `const uint NAME = VALUE;`, and structs with one field to a line. A struct that GLSL would
//! pad is refused, so the `repr(C)` twin has the same layout.

use std::collections::HashMap;

#[derive(Clone)]
struct Type {
    rust: String,
    size: usize,
    align: usize,
}

pub struct Mirror {
    constants: HashMap<String, usize>,
    types: HashMap<String, Type>,
    pub rust: String,
}

fn built_in_types() -> HashMap<String, Type> {
    let mut types = HashMap::new();
    for (scalar, prefix, rust) in [("uint", "u", "u32"), ("int", "i", "i32"), ("float", "", "f32")] {
        types.insert(scalar.to_owned(), Type { rust: rust.to_owned(), size: 4, align: 4 });
        for (count, align) in [(2, 8), (3, 16), (4, 16)] {
            let vector = Type { rust: format!("[{rust}; {count}]"), size: 4 * count, align };
            types.insert(format!("{prefix}vec{count}"), vector);
        }
    }
    types
}

impl Mirror {
    pub fn new() -> Self {
        Self { constants: HashMap::new(), types: built_in_types(), rust: String::new() }
    }

    pub fn read(&mut self, glsl: &str) -> Result<(), String> {
        for part in glsl.split("// shared with Rust").skip(1) {
            let (shared, _) = part.split_once("// end of shared").ok_or("a shared part has no end")?;
            let code = shared.lines().map(|line| line.split("//").next().unwrap_or_default().trim());
            let mut lines = code.filter(|line| !line.is_empty());
            while let Some(line) = lines.next() {
                match line.trim_end_matches(';').split_whitespace().collect::<Vec<_>>()[..] {
                    ["const", "uint", name, "=", value] => self.constant(name, value)?,
                    ["struct", name, "{"] => {
                        self.structure(name, lines.by_ref().take_while(|&line| line != "};"))?
                    }
                    _ => return Err(format!("cannot share `{line}`")),
                }
            }
        }
        Ok(())
    }

    fn constant(&mut self, name: &str, value: &str) -> Result<(), String> {
        let number = self.number(value)?;
        self.constants.insert(name.to_owned(), number);
        self.rust += &format!("pub(crate) const {}: u32 = {number};\n", plain(name));
        Ok(())
    }

    fn structure<'a>(&mut self, name: &str, fields: impl Iterator<Item = &'a str>) -> Result<(), String> {
        let mut whole = Type { rust: plain(name).to_owned(), size: 0, align: 4 };
        self.rust +=
            "#[repr(C)]\n#[derive(Clone, Copy, Debug, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]\n";
        self.rust += &format!("pub(crate) struct {} {{\n", whole.rust);
        for line in fields {
            let (field, kind) = self.field(line)?;
            if !whole.size.is_multiple_of(kind.align) {
                return Err(format!("GLSL would pad {name} before `{line}`"));
            }
            whole.size += kind.size;
            whole.align = whole.align.max(kind.align);
            self.rust += &format!("    pub {field}: {},\n", kind.rust);
        }
        if !whole.size.is_multiple_of(whole.align) {
            return Err(format!("GLSL would pad the end of {name}"));
        }
        self.rust += "}\n";
        self.types.insert(name.to_owned(), whole);
        Ok(())
    }

    fn field<'a>(&self, line: &'a str) -> Result<(&'a str, Type), String> {
        let (kind, name) =
            line.trim_end_matches(';').split_once(' ').ok_or(format!("cannot share `{line}`"))?;
        let kind = self.types.get(kind).ok_or(format!("unknown type in `{line}`"))?.clone();
        let Some((name, count)) = name.trim_end_matches(']').split_once('[') else { return Ok((name, kind)) };
        if !kind.size.is_multiple_of(16) {
            return Err(format!("a uniform block would pad the elements of `{line}`"));
        }
        let count = self.number(count)?;
        Ok((name, Type { rust: format!("[{}; {count}]", kind.rust), size: kind.size * count, align: 16 }))
    }

    fn number(&self, text: &str) -> Result<usize, String> {
        let literal = || text.trim_end_matches('u').parse().ok();
        self.constants.get(text).copied().or_else(literal).ok_or(format!("`{text}` is not a number"))
    }
}

/// The name without the marks that keep it out of the way of a host's shader.
fn plain(name: &str) -> &str {
    name.trim_start_matches("SCORIA_").trim_start_matches("Scoria").trim_end_matches('_')
}
