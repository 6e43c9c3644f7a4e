//! How a command fails: a message and an exit code.

use std::fmt::Display;
use std::process::ExitCode;

use serde::{Deserialize, Serialize};

use crate::format::text::printable;
use crate::{pack, source, staging};

/// Why a command failed, in words for its user.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failure {
    /// The message names the file, the cause and, where it can, what to do next. It is empty if
    /// the command has already said all.
    pub message: String,
    /// The command line was wrong, rather than the work.
    pub is_usage: bool,
}

/// The result of a command, or of a step of one.
pub type Outcome<T = ()> = Result<T, Failure>;

/// The exit codes for wrong usage and for failed work.
#[derive(Debug, Clone, Copy)]
pub struct Codes {
    pub usage: u8,
    pub failure: u8,
}

impl Codes {
    pub const COMMAND: Self = Self {
        usage: 2,
        failure: 1,
    };
    /// mount(8) and umount(8) document these codes.
    pub const HELPER: Self = Self {
        usage: 1,
        failure: 32,
    };
}

impl Failure {
    pub fn new(message: impl Display) -> Self {
        Self {
            message: message.to_string(),
            is_usage: false,
        }
    }

    pub fn usage(message: impl Display) -> Self {
        Self {
            is_usage: true,
            ..Self::new(message)
        }
    }

    pub fn at(file: impl AsRef<std::path::Path>, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", file.as_ref().display()))
    }

    pub fn report(&self, codes: Codes) -> ExitCode {
        if !self.message.is_empty() {
            let lines: Vec<_> = self.message.lines().map(printable).collect();
            eprintln!("slpkfs: {}", lines.join("\n"));
        }
        ExitCode::from(if self.is_usage {
            codes.usage
        } else {
            codes.failure
        })
    }
}

impl From<source::Error> for Failure {
    fn from(error: source::Error) -> Self {
        Self::new(printable(&error.to_string()))
    }
}

impl From<pack::Error> for Failure {
    fn from(error: pack::Error) -> Self {
        Self::new(error)
    }
}

impl From<staging::Error> for Failure {
    fn from(error: staging::Error) -> Self {
        Self::new(error)
    }
}

/// Writes to standard output. A reader that has gone, such as `head`, is no failure.
pub fn print(text: impl Display) -> Outcome {
    use std::io::Write;
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Failure::at("standard output", cause))
        }
        _ => Ok(()),
    }
}

/// Writes an indented JSON document to standard output.
pub fn print_json(document: &impl Serialize) -> Outcome {
    print(serde_json::to_string_pretty(document).map_err(Failure::new)?)
}

/// Quotes a path as one word of a command that the user may paste.
pub fn shell_word(path: impl AsRef<std::path::Path>) -> String {
    let text = path.as_ref().to_string_lossy();
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+".contains(c);
    if text.chars().all(is_plain) {
        text.into_owned()
    } else {
        format!("'{}'", text.replace('\'', r"'\''"))
    }
}
