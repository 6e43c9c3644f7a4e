//! What went wrong with one attempt, from its status or from an error posing as content.

use std::io;
use std::time::Duration;

use serde_json::Value;

use crate::format::json;

#[derive(Debug, PartialEq, Eq)]
pub enum Fault {
    Missing,
    /// Other credentials may do better.
    Refused(Refusal),
    /// Worth another attempt, after `wait` if the server names one.
    Passing {
        cause: String,
        wait: Option<Duration>,
    },
    Stalled,
    /// Not worth another attempt now.
    Lasting(String),
    /// Not worth another attempt ever.
    Wrong(String),
}

#[derive(Debug, PartialEq, Eq)]
pub struct Refusal {
    pub cause: String,
    pub code: u16,
    /// The server said so in as many words. A login page does not.
    pub denies_access: bool,
    /// Where S3 says that the bucket is.
    pub region: Option<String>,
}

/// What a body should be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    /// A JSON resource of a scene service, which is asked for with `f=json`.
    Json,
    /// A style or a model. It is asked for as JSON, and may be anything but markup.
    Symbol,
    /// Anything but markup.
    Binary,
    /// Anything but a web page.
    Any,
}

impl Fault {
    pub fn passing(cause: impl Into<String>) -> Self {
        Self::Passing {
            cause: cause.into(),
            wait: None,
        }
    }

    /// The fault that an HTTP status, or Esri's code inside a body, stands for.
    pub fn of_code(code: u16, cause: String) -> Self {
        match code {
            404 | 410 => Self::Missing,
            401 | 403 | 498 | 499 => Self::Refused(Refusal {
                cause,
                code,
                denies_access: true,
                region: None,
            }),
            408 | 425 | 429 | 500 | 502..=504 => Self::passing(cause),
            _ => Self::Lasting(cause),
        }
    }

    /// With the pause that the reply's `Retry-After` asks for.
    pub fn after(mut self, retry_after: Option<Duration>) -> Self {
        if let Self::Passing { wait, .. } = &mut self {
            *wait = retry_after;
        }
        self
    }
}

impl From<ureq::Error> for Fault {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error;
        match error {
            Error::Timeout(_) | Error::BodyStalled => Self::Stalled,
            Error::Io(cause) => cause.into(),
            Error::Rustls(cause) => tls_fault(&cause),
            Error::ConnectionFailed | Error::Protocol(_) => Self::passing(error.to_string()),
            // Their own text would quote the URL or a header.
            Error::BadUri(_) | Error::Http(_) => {
                Self::Lasting("the URL or a header cannot be sent over HTTP".into())
            }
            _ => Self::Lasting(error.to_string()),
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        if let Some(cause) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return tls_fault(cause);
        }
        match error.downcast::<ureq::Error>() {
            Ok(carried) => carried.into(),
            Err(error) => match error.kind() {
                io::ErrorKind::TimedOut => Self::Stalled,
                io::ErrorKind::UnexpectedEof => Self::passing("the reply was cut short"),
                _ => Self::passing(error.to_string()),
            },
        }
    }
}

fn tls_fault(cause: &rustls::Error) -> Fault {
    Fault::Lasting(match cause {
        rustls::Error::InvalidCertificate(_) => {
            format!("{cause}; to trust a private authority, name its certificate in SSL_CERT_FILE")
        }
        _ => format!("TLS failed: {cause}"),
    })
}

/// Checks the first bytes of a gunzipped body that came with a good status.
pub fn inspect(head: &[u8], expect: Expect) -> Result<(), Fault> {
    if let Some(fault) = error_document(head) {
        return Err(fault);
    }
    let marks = |byte: &u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    let start = &head[head.iter().take_while(|byte| marks(byte)).count()..];
    // A buffer of 60 vertices starts with `<` too, but zeros follow.
    let is_text = !head
        .iter()
        .any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    let is_markup = is_text && start.len() > 4 && start[0] == b'<';
    if is_markup && (expect != Expect::Any || is_web_page(start)) {
        return Err(Fault::Refused(Refusal {
            cause: "the server sent a web page, such as a login page, instead".into(),
            code: 200,
            denies_access: false,
            region: None,
        }));
    }
    if expect == Expect::Json && !matches!(start.first(), Some(b'{' | b'[')) {
        return Err(Fault::passing("the reply is not JSON"));
    }
    Ok(())
}

fn is_web_page(markup: &[u8]) -> bool {
    let markup = markup.to_ascii_lowercase();
    ["<!doctype html", "<html", "<head", "<body", "<form"]
        .iter()
        .any(|tag| memchr::memmem::find(&markup, tag.as_bytes()).is_some())
}

/// Esri's `{"error": {"code": …}}`, or the `{"status": "error"}` of its web adaptor.
pub(super) fn error_document(body: &[u8]) -> Option<Fault> {
    memchr::memmem::find(body, b"\"error\"")?;
    let document: Value = json::parse(body).ok()?;
    let error = match &document["error"] {
        Value::Null if document["status"] == "error" => &document,
        error @ (Value::Object(_) | Value::String(_)) => error,
        _ => return None,
    };
    let words = [error, &error["message"], &error["messages"][0]]
        .into_iter()
        .find_map(Value::as_str)
        .unwrap_or("no reason given");
    let code = error["code"].to_string().trim_matches('"').parse::<u16>();
    Some(match code {
        Ok(code) => Fault::of_code(code, format!("error {code}: {words}")),
        Err(_) => Fault::Lasting(format!("error: {words}")),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_inside_a_good_status_is_a_fault_on_any_key() {
        let judge = |body: &str| inspect(body.as_bytes(), Expect::Binary).unwrap_err();
        assert_eq!(judge(r#"{"error":{"code":404}}"#), Fault::Missing);
        assert_eq!(
            judge("\u{feff} {\"error\": {\"code\": \"429\", \"message\": \"Slow down\"}}"),
            Fault::passing("error 429: Slow down")
        );
        assert_eq!(
            judge(r#"{"status":"error","messages":["No machine"]}"#),
            Fault::Lasting("error: No machine".into())
        );
        for (body, denied) in [(r#"{"error":{"code":498}}"#, true), ("\n<HTML>", false)] {
            assert!(matches!(judge(body), Fault::Refused(r) if r.denies_access == denied));
        }
    }

    #[test]
    fn content_that_resembles_an_error_is_content() {
        for (body, expect) in [
            (&b"<\0\0\0\x01\0\0\0"[..], Expect::Binary),
            (b"{\0\0\0\"error\"", Expect::Binary),
            (b"", Expect::Binary),
            (br#"{"name":"error","error":0.5}"#, Expect::Json),
            (b"\xff\xfe{\0}\0", Expect::Json),
            (b"<?xml version=\"1.0\"?><SuperMapCache/>", Expect::Any),
        ] {
            assert_eq!(inspect(body, expect), Ok(()), "{body:?}");
        }
    }

    #[test]
    fn a_json_key_takes_nothing_else() {
        for body in ["", "Service unavailable"] {
            assert!(inspect(body.as_bytes(), Expect::Json).is_err());
        }
    }
}
