//! What went wrong with one attempt, from its status or from an error posing as content.

use std::io;
use std::time::Duration;

use serde_json::Value;

use crate::format::json;

pub const TOO_MANY_REQUESTS: u16 = 429;

/// The failure of one attempt. Its kind decides whether the client tries again.
#[derive(Debug, PartialEq, Eq)]
pub enum HttpError {
    Missing,
    /// Other credentials may do better.
    Refused(Refusal),
    /// The server answered with an error. If that may pass, `wait` is the pause that it asks for.
    Answered {
        status: u16,
        cause: String,
        wait: Duration,
    },
    /// Another attempt may succeed.
    Transient(String),
    Stalled,
    /// Another attempt would fail now, but may succeed later.
    Fatal(String),
    /// The content is wrong or past a limit, so no attempt will succeed.
    Invalid(String),
}

/// A server's refusal of a request's credentials.
#[derive(Debug, PartialEq, Eq)]
pub struct Refusal {
    pub cause: String,
    pub code: u16,
    /// The server said so in as many words. A login page does not.
    pub denies_access: bool,
    /// S3 says that the bucket is in this region.
    pub region: Option<String>,
}

/// What a body should be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    /// The body is a JSON resource of a scene service, which is asked for with `f=json`.
    Json,
    /// The body is a style or a model. It is asked for as JSON, and may be anything but markup.
    Symbol,
    /// The body may be anything but markup.
    Binary,
    /// The body may be anything but a web page.
    Any,
}

impl HttpError {
    pub fn transient(cause: impl Into<String>) -> Self {
        Self::Transient(cause.into())
    }

    pub fn refused(code: u16, cause: String, denies_access: bool, region: Option<String>) -> Self {
        Self::Refused(Refusal {
            cause,
            code,
            denies_access,
            region,
        })
    }

    /// Returns the error that an HTTP status, or Esri's code inside a body, stands for.
    pub fn of_code(code: u16, cause: String) -> Self {
        match code {
            404 | 410 => Self::Missing,
            401 | 403 | 498 | 499 => Self::refused(code, cause, true, None),
            status => Self::Answered {
                status,
                cause,
                wait: Duration::ZERO,
            },
        }
    }

    /// Makes a rate limit of an error whose text asks for a pause, whatever its code is.
    pub fn heeding(self, text: &str) -> Self {
        match (self, stated_wait(text)) {
            (Self::Answered { cause, .. } | Self::Fatal(cause), Some(wait)) => Self::Answered {
                status: TOO_MANY_REQUESTS,
                cause,
                wait,
            },
            (error, _) => error,
        }
    }

    /// Adds the pause that the reply's `Retry-After` asks for.
    pub fn after(mut self, retry_after: Option<Duration>) -> Self {
        if let Self::Answered { wait, .. } = &mut self {
            *wait = retry_after.unwrap_or_default().max(*wait);
        }
        self
    }
}

/// Returns whether another attempt may get another status.
pub fn is_passing(status: u16) -> bool {
    matches!(status, 408 | 425 | TOO_MANY_REQUESTS | 500 | 502..=504)
}

/// Finds a pause in an error's words, such as ArcGIS Online's "Retry after 60 sec."
fn stated_wait(text: &str) -> Option<Duration> {
    let text = text.to_ascii_lowercase();
    let openings = [
        "retry after ",
        "retry in ",
        "try again in ",
        "try again after ",
    ];
    openings.iter().find_map(|opening| {
        let (_, rest) = text.split_once(opening)?;
        let unit = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let count: f64 = rest[..rest.len() - unit.len()].parse().ok()?;
        let units = [
            ("s", 1.0),
            ("ms", 0.001),
            ("milli", 0.001),
            ("min", 60.0),
            ("h", 3600.0),
        ];
        let (_, seconds) = (units.iter()).find(|(name, _)| unit.trim_start().starts_with(name))?;
        Duration::try_from_secs_f64(count * seconds).ok()
    })
}

impl From<ureq::Error> for HttpError {
    fn from(error: ureq::Error) -> Self {
        use ureq::Error;
        match error {
            Error::Timeout(_) | Error::BodyStalled => Self::Stalled,
            Error::Io(cause) => cause.into(),
            Error::Rustls(cause) => tls_error(&cause),
            Error::ConnectionFailed | Error::Protocol(_) => Self::transient(error.to_string()),
            // Their own text would quote the URL or a header.
            Error::BadUri(_) | Error::Http(_) => {
                Self::Fatal("the URL or a header cannot be sent over HTTP".into())
            }
            _ => Self::Fatal(error.to_string()),
        }
    }
}

impl From<io::Error> for HttpError {
    fn from(error: io::Error) -> Self {
        if let Some(cause) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return tls_error(cause);
        }
        match error.downcast::<ureq::Error>() {
            Ok(carried) => carried.into(),
            Err(error) => match error.kind() {
                io::ErrorKind::TimedOut => Self::Stalled,
                io::ErrorKind::UnexpectedEof => Self::transient("the reply was cut short"),
                _ => Self::transient(error.to_string()),
            },
        }
    }
}

fn tls_error(cause: &rustls::Error) -> HttpError {
    use rustls::CertificateError::{BadSignature, UnknownIssuer};
    HttpError::Fatal(match cause {
        // A signature is bad if another authority of the same name is trusted.
        rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature) => format!(
            "{cause}; to trust a private authority, name its certificate in SSL_CERT_FILE, \
             or in AWS_CA_BUNDLE, which comes first for s3:// URLs"
        ),
        _ => format!("TLS failed: {cause}"),
    })
}

/// Checks the first bytes of a gunzipped body that came with a good status.
pub fn inspect(head: &[u8], expect: Expect) -> Result<(), HttpError> {
    if let Some(error) = error_document(head) {
        return Err(error);
    }
    let marks = |byte: &u8| byte.is_ascii_whitespace() || b"\0\xef\xbb\xbf\xfe\xff".contains(byte);
    let start = &head[head.iter().take_while(|byte| marks(byte)).count()..];
    // A buffer of 60 vertices starts with `<` too, but zeros follow.
    let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    let is_markup = head.iter().all(is_text) && start.len() > 4 && start[0] == b'<';
    if is_markup && (expect != Expect::Any || is_web_page(start)) {
        let cause = "the server sent a web page, such as a login page, instead";
        return Err(HttpError::refused(200, cause.into(), false, None));
    }
    // Some object stores answer so for the key of a folder.
    if expect == Expect::Json && head.is_empty() {
        return Err(HttpError::of_code(200, "the reply is empty".into()));
    }
    if expect == Expect::Json && !matches!(start.first(), Some(b'{' | b'[')) {
        return Err(HttpError::transient("the reply is not JSON"));
    }
    Ok(())
}

fn is_web_page(markup: &[u8]) -> bool {
    let markup = markup.to_ascii_lowercase();
    ["<!doctype html", "<html", "<head", "<body", "<form"]
        .iter()
        .any(|tag| memchr::memmem::find(&markup, tag.as_bytes()).is_some())
}

/// Recognizes Esri's `{"error": {"code": …}}`, and the `{"status": "error"}` of its web adaptor.
pub(super) fn error_document(body: &[u8]) -> Option<HttpError> {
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
    let found = match code {
        Ok(code) => HttpError::of_code(code, format!("error {code}: {words}")),
        Err(_) => HttpError::Fatal(format!("error: {words}")),
    };
    Some(found.heeding(&error.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_inside_a_good_status_is_found_on_any_key() {
        let error_in = |body: &str| inspect(body.as_bytes(), Expect::Binary).unwrap_err();
        assert_eq!(error_in(r#"{"error":{"code":404}}"#), HttpError::Missing);
        assert_eq!(
            error_in("\u{feff} {\"error\": {\"code\": \"429\", \"message\": \"Slow down\"}}"),
            HttpError::of_code(429, "error 429: Slow down".into())
        );
        assert_eq!(
            error_in(r#"{"status":"error","messages":["No machine"]}"#),
            HttpError::Fatal("error: No machine".into())
        );
        for (body, denied) in [(r#"{"error":{"code":498}}"#, true), ("\n<HTML>", false)] {
            assert!(matches!(error_in(body), HttpError::Refused(r) if r.denies_access == denied));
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
    fn a_pause_is_read_from_an_errors_words() {
        for (text, seconds) in [
            (
                "API calls quota exceeded (6001)! Retry after 60 sec.",
                Some(60.0),
            ),
            ("Please try again in 1.5 seconds", Some(1.5)),
            ("retry in 2 minutes", Some(120.0)),
            ("Retry after 5 attempts", None),
            ("Retry after lunch", None),
        ] {
            assert_eq!(stated_wait(text), seconds.map(Duration::from_secs_f64));
        }
    }

    #[test]
    fn a_json_key_takes_nothing_else() {
        for body in ["", "Service unavailable"] {
            assert!(inspect(body.as_bytes(), Expect::Json).is_err());
        }
    }
}
