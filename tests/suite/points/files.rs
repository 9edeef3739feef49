//! PLY and XYZ files, and octrees on disk.

use std::fs;

use super::*;
use crate::tool::{fail, listing, succeed};

/// Places that every type holds exactly, each with a colour.
fn cloud() -> Vec<[f64; 6]> {
    let mut random = random(3);
    let mut byte = || (random() * 256.0).floor();
    (0..200).map(|_| [byte() / 4.0, byte() / 8.0 - 9.0, byte(), byte(), byte(), byte()]).collect()
}

/// With an element before the vertices and one after, a list among their properties, and z first.
fn ply(format: &str, end: &str) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\ncomment by hand\nelement camera 1\nproperty list uchar short views\n\
         element vertex 200\nproperty ushort z\nproperty float x\nproperty list uint8 int32 near\nproperty double y\n\
         property uchar red\nproperty uchar green\nproperty uchar blue\nelement face 1\nproperty list uchar int vertex_indices\nend_header\n"
    );
    let mut file = header.replace('\n', end).into_bytes();
    let number = |value: f64, bytes: &[u8]| match format {
        "ascii" => format!("{value} ").into_bytes(),
        "binary_big_endian" => bytes.iter().rev().copied().collect(),
        _ => bytes.to_vec(),
    };
    let end = if format == "ascii" { end.as_bytes() } else { b"" };
    file.extend([number(1.0, &[1]), number(7.0, &[7, 0]), end.into()].concat());
    for [x, y, z, red, green, blue] in cloud() {
        file.extend(number(z, &(z as u16).to_le_bytes()));
        file.extend(number(x, &(x as f32).to_le_bytes()));
        file.extend([number(1.0, &[1]), number(5.0, &[5, 0, 0, 0]), number(y, &y.to_le_bytes())].concat());
        file.extend([red, green, blue].into_iter().flat_map(|part| number(part, &[part as u8])));
        file.extend(end);
    }
    [file, number(0.0, &[0])].concat()
}

fn table(title: &str, separator: &str, end: &str) -> String {
    let lines = cloud().into_iter().map(|row| row.map(|value| value.to_string()).join(separator) + end);
    title.to_owned() + &lines.collect::<String>()
}

#[test]
fn every_way_to_write_points_gives_the_same_colours() {
    let folder = tempfile::tempdir().unwrap();
    let wide = |text: String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let files: [(&str, Vec<u8>); 11] = [
        ("plain.xyz", table("", " ", "\n").into()),
        ("text.ply", ply("ascii", "\n")),
        ("windows.ply", ply("ascii", "\r\n")),
        ("little.ply", ply("binary_little_endian", "\n")),
        ("big.scan", ply("binary_big_endian", "\n")),
        ("counted.pts", table("200\r\n", "\t", "\r\n\r\n").into()),
        ("named.csv", table("\u{feff}A survey\n//X,Y,Z,R,G,B\n", ", ", "\n").into()),
        (
            "units.csv",
            table("n,X (m),y[m],Z (m),r,g,b\n", ",", "\n")
                .replace("\n", "\n7,")
                .trim_end_matches("7,")
                .into(),
        ),
        ("german.csv", table("x;y;z;r;g;b;note\n", ";", ";\"a; b\"\n").replace('.', ",").into()),
        ("wide.xyz", wide(table("\u{feff}# notes\r\n", " ", "\r\n"))),
        ("gaps.xyz", (table("", "  ", "\r") + "nan nan nan 0 0 0").into()),
    ];
    let mut expected = None;
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
        let volume = open_points(&folder.path().join(name), Some(20.0), false);
        assert!(volume.info().color, "{name}");
        let found = (volume.info().clone(), [0, 1, 2, 3].map(|channel| bytes_of(&volume, channel)));
        assert!(found.1[3].iter().any(|&alpha| alpha > 64));
        assert!(*expected.get_or_insert_with(|| found.clone()) == found, "{name}");
    }
}

#[test]
fn an_octree_is_the_same_within_any_budget_and_notices_damage() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), random(4));
    let (folder, mut points) = (folder.path(), sphere(120_000));
    (1..points.len()).for_each(|index| points.swap(index, (random() * index as f64) as usize));
    write_xyz(&folder.join("ball.xyz"), &points);
    succeed(folder, &["convert", "ball.xyz", "roomy.scoria"]);
    succeed(folder, &["convert", "ball.xyz", "tight.scoria", "--ram-budget", "5MiB"]);
    assert_eq!(listing(folder), ["ball.xyz", "roomy.scoria", "tight.scoria"]);
    let mut bytes = fs::read(folder.join("roomy.scoria")).unwrap();
    assert!(bytes == fs::read(folder.join("tight.scoria")).unwrap());
    assert!(succeed(folder, &["info", "tight.scoria"]).contains("120000 points"));
    assert!(succeed(folder, &["verify", "tight.scoria"]).contains("nodes"));
    fail(folder, &["convert", "ball.xyz", "roomy.scoria"], 1, &["--force"]);
    fail(folder, &["convert", "roomy.scoria", "roomy.scoria", "--force"], 2, &["would replace the input"]);
    fail(
        folder,
        &["convert", "ball.xyz", "none.scoria", "--ram-budget", "1MiB"],
        1,
        &["ball.xyz", "at least 5 MiB"],
    );

    let length = bytes.len();
    for place in [20, length / 2, length - 400, length - 5] {
        bytes[place] ^= 1;
        fs::write(folder.join("bad.scoria"), &bytes).unwrap();
        fail(folder, &["verify", "bad.scoria"], 1, &["bad.scoria"]);
        bytes[place] ^= 1;
    }
    fs::write(folder.join("bad.scoria"), &bytes[..length / 2]).unwrap();
    fail(folder, &["info", "bad.scoria"], 1, &["bad.scoria", "truncated"]);
}

#[test]
fn bad_files_of_points_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let header = |count: u64, properties: &str| {
        let properties: String = properties.chars().map(|name| format!("property float {name}\n")).collect();
        format!("ply\nformat ascii 1.0\nelement vertex {count}\n{properties}end_header\n")
    };
    let cases: [(&str, Vec<u8>, &str); 10] = [
        ("cut.ply", ply("binary_big_endian", "\n")[..900].into(), "truncated"),
        ("vast.ply", (header(u64::MAX, "xyz") + "1 2 3\n").into(), "but 1 follow"),
        ("flat.ply", (header(1, "xy") + "1 2\n").into(), "x, y and z"),
        ("short.ply", (header(2, "xyz") + "1 2 3\n4 5\n").into(), "line 9: it has fewer numbers"),
        ("none.ply", header(0, "xyz").into(), "no points"),
        ("odd.ply", header(1, "xyz").replace("float y", "real y").into(), "line 5"),
        ("other.ply", b"solid cube".into(), "not a PLY file"),
        ("ragged.xyz", b"1 2 3\n4 5 6 7\n".into(), "line 2: it has 4 numbers"),
        ("word.xyz", b"1 2 3\n4 five 6\n".into(), "\"five\" is not a number"),
        ("water.xyz", b"2\nwater\nO 0 0 0\nH 1 0 0\n".into(), "line 3: \"O\" is not a number"),
    ];
    for (name, bytes, phrase) in cases {
        fs::write(folder.path().join(name), bytes).unwrap();
        fail(folder.path(), &["info", name], 1, &[name, phrase]);
    }
    fs::write(folder.path().join("two.xyz"), "0 0 0\n1 1 1").unwrap();
    fail(folder.path(), &["info", "two.xyz", "--point-radius", "0"], 2, &["two.xyz", "above 0"]);
    fail(folder.path(), &["info", "two.xyz", "--point-radius", "1e-12"], 2, &["two.xyz", "larger radius"]);
}
