//! nginx's syntax: blocks, and names and paths as text that it cannot take for anything else.

use std::path::Path;

use super::error::{Error, Result};
use crate::format::text;

/// nginx has no escape for `$`. This variable holds one, since `geo` takes its values literally.
const DOLLAR: &str = "slpkfs_dollar";

/// A configuration being written.
#[derive(Default)]
pub struct Writer {
    text: String,
    depth: usize,
}

impl Writer {
    /// Adds lines at the current depth.
    pub fn lines(&mut self, lines: impl AsRef<str>) {
        for line in lines.as_ref().split('\n') {
            if !line.is_empty() {
                self.text.push_str(&"    ".repeat(self.depth));
            }
            self.text.push_str(line);
            self.text.push('\n');
        }
    }

    pub fn block(&mut self, head: impl AsRef<str>, body: impl FnOnce(&mut Self)) {
        self.lines(format!("{} {{", head.as_ref()));
        self.depth += 1;
        body(self);
        self.depth -= 1;
        self.lines("}");
    }

    /// Adds a block that holds only lines.
    pub fn plain_block(&mut self, head: impl AsRef<str>, body: impl AsRef<str>) {
        self.block(head, |out| out.lines(body));
    }

    pub fn finish(self) -> String {
        self.text
    }
}

/// Quotes a path for a directive that knows no variables.
pub fn quoted(path: &Path) -> Result<String> {
    let text = path
        .to_str()
        .filter(|text| !text.contains(char::is_control))
        .ok_or_else(|| {
            let cause = "cannot be named to nginx; use a UTF-8 path with no control characters";
            Error::about(path, cause)
        })?;
    Ok(format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"")
    ))
}

/// Quotes a path for a directive that expands variables. See [`dollar_definition`].
pub fn unexpanded(path: &Path) -> Result<String> {
    Ok(quoted(path)?.replace('$', &format!("${{{DOLLAR}}}")))
}

/// Returns what the `http` block needs if a `server` block holds an [`unexpanded`] `$`.
pub fn dollar_definition(server: &str) -> Option<String> {
    server
        .contains(&format!("${{{DOLLAR}}}"))
        .then(|| format!("geo ${DOLLAR} {{ default \"$\"; }}\n"))
}

/// Makes a regular expression that matches just this text.
pub fn literal_pattern(text: &str) -> String {
    text::hex_escaped(text, b"-_", "\\x")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_stays_text() {
        let path = Path::new(r#"/a "b"; $uri\n"#);
        assert_eq!(quoted(path).unwrap(), r#""/a \"b\"; $uri\\n""#);
        let root = unexpanded(path).unwrap();
        assert_eq!(root, r#""/a \"b\"; ${slpkfs_dollar}uri\\n""#);
        assert!(dollar_definition(&root).is_some());
        assert!(dollar_definition("root /mnt; return 200 $uri;").is_none());
        assert!(quoted(Path::new("/a\nb")).is_err());
    }

    #[test]
    fn a_name_stays_text() {
        assert_eq!(literal_pattern("a.b\"ü_1"), r"a\x2Eb\x22\xC3\xBC_1");
        assert_eq!(text::url_component("a.b $ü?"), "a.b%20%24%C3%BC%3F");
    }
}
