//! Joins modules into one script: for the viewer, and for a report, which as a lone file can import none.
//!
//! It knows the only two forms that the linter lets the modules use, each at the start of a line:
//! `import { a, b } from "./c.js";`, and `export` before a function, class or constant.
//! Imports must not go in a circle.

use std::collections::HashSet;

/// The module `entry` after all that it imports, each in a scope of its own.
pub fn link(entry: &str, read: impl Fn(&str) -> Result<String, String>) -> Result<String, String> {
    let mut script = "\"use strict\";\nconst modules = {};\n".to_owned();
    add(entry, &read, &mut HashSet::new(), &mut script)?;
    Ok(script)
}

fn add(
    path: &str,
    read: &impl Fn(&str) -> Result<String, String>,
    added: &mut HashSet<String>,
    script: &mut String,
) -> Result<(), String> {
    if !added.insert(path.to_owned()) {
        return Ok(());
    }
    let source = read(path)?;
    let (mut body, mut exports) = (String::new(), Vec::new());
    let mut lines = source.lines();
    while let Some(line) = lines.next() {
        if let Some(import) = line.strip_prefix("import ") {
            let mut import = import.to_owned();
            while let Some(more) = (!import.ends_with(';')).then(|| lines.next()).flatten() {
                import.push_str(more);
            }
            let (names, target) = import
                .strip_suffix("\";")
                .and_then(|import| import.split_once(" from \""))
                .ok_or_else(|| format!("{path}: cannot read `import {import}`"))?;
            let target = resolve(path, target);
            add(&target, read, added, script)?;
            body.push_str(&format!("const {names} = modules[{target:?}];"));
        } else if let Some(declaration) = line.strip_prefix("export ") {
            exports.extend(declared_name(declaration));
            body.push_str(declaration);
        } else {
            body.push_str(line);
        }
        body.push('\n');
    }
    let exports = exports.join(", ");
    script.push_str(&format!(
        "modules[{path:?}] = (() => {{\n{body}return {{ {exports} }};\n}})();\n"
    ));
    Ok(())
}

fn declared_name(declaration: &str) -> Option<&str> {
    declaration
        .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
        .find(|word| !["", "async", "function", "class", "const"].contains(word))
}

fn resolve(importer: &str, target: &str) -> String {
    let mut parts: Vec<&str> = importer.split('/').collect();
    parts.pop();
    for part in target.split('/') {
        match part {
            "." => {}
            ".." => drop(parts.pop()),
            name => parts.push(name),
        }
    }
    parts.join("/")
}

#[cfg(test)]
mod tests {
    use super::link;

    #[test]
    fn a_module_comes_once_and_before_its_importers() {
        let read = |path: &str| match path {
            "main.js" => Ok(
                "import { b } from \"./in/b.js\";\nimport {\n a,\n} from \"./a.js\";\nb(a);"
                    .to_owned(),
            ),
            "in/b.js" => {
                Ok("import { a } from \"../a.js\";\nexport async function b(c) {}".to_owned())
            }
            "a.js" => Ok("export const a = 1;".to_owned()),
            other => Err(format!("no {other}")),
        };
        let expected = r#""use strict";
const modules = {};
modules["a.js"] = (() => {
const a = 1;
return { a };
})();
modules["in/b.js"] = (() => {
const { a } = modules["a.js"];
async function b(c) {}
return { b };
})();
modules["main.js"] = (() => {
const { b } = modules["in/b.js"];
const { a,} = modules["a.js"];
b(a);
return {  };
})();
"#;
        assert_eq!(link("main.js", read).as_deref(), Ok(expected));
    }
}
