//! Holds `scoria.h` against `src/ffi`: each constant, struct and function there becomes assertions
//! for the C compiler, and neither side may have a name that the other lacks.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::fs;

use crate::installed::{PREFIX, ROOT, Workshop, run};

#[test]
fn the_header_says_what_the_library_does() {
    let (mut checks, mut names) = (String::new(), BTreeSet::new());
    for file in fs::read_dir(format!("{ROOT}/src/ffi")).unwrap() {
        let text = fs::read_to_string(file.unwrap().path()).unwrap();
        names.extend(
            text.replace("pub(super) ", "").split("\n\n").flat_map(|items| check(items, &mut checks)),
        );
    }
    let workshop = Workshop::new();
    let program = format!(
        "#pragma GCC diagnostic error \"-Wpadded\"\n#include <scoria.h>\n#pragma GCC diagnostic ignored \"-Wpadded\"\n\
         #include <vulkan/vulkan.h>\n\
         #define SAME(a, b) _Static_assert(__builtin_types_compatible_p(a, b), #a);\n\
         #define EQUAL(a, b) _Static_assert((a) == (b), #a);\n\
         {checks}int main(void) {{ return scoria_version() != SCORIA_VERSION; }}\n"
    );
    fs::write(workshop.path("checks.c"), program).unwrap();
    run(&mut workshop.build(workshop.path("checks.c"), &[]));

    let header = run(workshop.command("cc").args(["-E", "-P"]).arg(PREFIX.join("include/scoria.h")));
    let declared: BTreeSet<_> = header
        .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .filter(|word| word.to_lowercase().starts_with("scoria_"))
        .map(String::from)
        .collect();
    names.extend(["engine", "job", "reader", "view", "volume"].map(|name| format!("scoria_{name}")));
    assert_eq!(declared.symmetric_difference(&names).collect::<Vec<_>>(), Vec::<&String>::new());

    let symbols =
        run(workshop.command("nm").args(["-D", "--defined-only", "-j"]).arg(PREFIX.join("lib/libscoria.so")));
    let functions = declared.iter().filter(|name| header.contains(&format!("{name}(")));
    assert_eq!(symbols.lines().collect::<BTreeSet<_>>(), functions.map(String::as_str).collect());
}

/// Writes the assertions for a paragraph of Rust, and returns the C names in it.
fn check(items: &str, checks: &mut String) -> Vec<String> {
    let mut names = Vec::new();
    let mut add = |name: &str, assertions: String| {
        names.push(name.to_owned());
        writeln!(checks, "{assertions}").unwrap();
    };
    if let Some((name, rest)) = between(items, "#[unsafe(no_mangle)]\nextern \"C\" fn ", "(") {
        add(name, format!("SAME(__typeof__({name}), {})", function(rest.split_once(" {\n").unwrap().0)));
    }
    if let Some((name, rest)) =
        between(items, "#[repr(C)]\nstruct ", " {").filter(|(name, _)| *name != "Handle<T>")
    {
        let name = c_name(name);
        let fields = list(rest.split_once('}').unwrap().0);
        let (mut mirror, mut assertions) = (String::new(), String::new());
        for (field, rust) in fields.iter().map(|field| field.split_once(": ").unwrap()) {
            mirror += &format!("{} {field}; ", c_type(rust));
            assertions += &format!("SAME(__typeof__((({name} *)0)->{field}), {})\n", c_type(rust));
            assertions +=
                &format!("EQUAL(offsetof({name}, {field}), offsetof(struct rust_{name}, {field}))\n");
        }
        add(
            &name,
            format!(
                "struct rust_{name} {{ {mirror}}};\n{assertions}EQUAL(sizeof({name}), sizeof(struct rust_{name}))"
            ),
        );
    }
    for line in items.lines().filter_map(|line| line.strip_suffix(';')) {
        let Some((left, right)) = line.split_once(" = ") else { continue };
        if let Some((name, _)) = left.strip_prefix("const ").and_then(|left| left.split_once(':')) {
            if right.parse::<u32>().is_ok() {
                add(&format!("SCORIA_{name}"), format!("EQUAL(SCORIA_{name}, {right})"));
            }
        } else if let Some(name) = left.strip_prefix("type ").filter(|name| !name.contains('<')).map(c_name) {
            add(&name, format!("SAME({name}, {})", c_type(right)));
        }
    }
    names
}

/// What lies between two marks, and what follows them.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Option<(&'a str, &'a str)> {
    text.split_once(start)?.1.split_once(end)
}

fn list(text: &str) -> Vec<&str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect()
}

/// The C type of a signature, from just after its opening bracket.
fn function(signature: &str) -> String {
    let (arguments, result) = signature.split_once(')').unwrap();
    let types: Vec<_> =
        list(arguments).iter().map(|argument| c_type(argument.rsplit(": ").next().unwrap())).collect();
    let result = result.strip_prefix(" -> ").map_or("void".into(), c_type);
    format!("__typeof__({result} ({}))", if types.is_empty() { "void".into() } else { types.join(", ") })
}

fn c_type(rust: &str) -> String {
    let wrapped = |name: &str| rust.strip_prefix(name)?.strip_prefix('<')?.strip_suffix('>');
    if let Some(target) = rust.strip_prefix("*const ").or(wrapped("In")) {
        format!("__typeof__(const {} *)", c_type(target))
    } else if let Some(target) = rust.strip_prefix("*mut ").or(wrapped("Out")) {
        format!("__typeof__({} *)", c_type(target))
    } else if let Some(inner) = wrapped("Option").or(wrapped("Handle")) {
        c_type(inner)
    } else if let Some(signature) = rust.strip_prefix("extern \"C\" fn(") {
        format!("__typeof__({} *)", function(signature))
    } else if let Some((element, count)) = rust.strip_prefix('[').and_then(|array| array.rsplit_once("; ")) {
        format!("__typeof__({}[{count})", c_type(element))
    } else if let Some(name) = rust.strip_prefix("vk::") {
        format!("{}{}", if name.starts_with("PFN_") { "" } else { "Vk" }, name.trim_end_matches("<'static>"))
    } else {
        match rust {
            "u8" | "u32" | "u64" => format!("uint{}_t", &rust[1..]),
            "i32" => "int32_t".into(),
            "usize" => "size_t".into(),
            "f32" => "float".into(),
            "f64" => "double".into(),
            "c_char" | "c_void" => rust[2..].into(),
            "Text" => c_type("*const c_char"),
            "User" => c_type("*mut c_void"),
            name => c_name(name),
        }
    }
}

/// `HostFrame` is `scoria_host_frame`.
fn c_name(rust: &str) -> String {
    let words =
        rust.chars().flat_map(|letter| letter.is_uppercase().then_some('_').into_iter().chain([letter]));
    "scoria".chars().chain(words).collect::<String>().to_lowercase()
}
