//! A reply's headers, and its body within limits of size and time.

use std::io::{Read, Write};
use std::time::{Duration, Instant, SystemTime};

use serde::{Deserialize, Serialize};
use ureq::Body;
use ureq::http::Response;

use super::error::{HttpError, error_document, is_passing};

/// At most this much is read of a body that is not content.
const ERROR_BYTES: u64 = 64 << 10;
/// A body that trickles more slowly than this counts as stalled.
const LEAST_BYTES_A_SECOND: u64 = 1024;

/// A response whose body has not been read yet.
pub struct Reply {
    response: Response<Body>,
    timeout: Duration,
}

/// What a server says of an object's version.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Validators {
    pub etag: Option<String>,
    /// The time is in seconds since 1970.
    pub modified: Option<u64>,
}

impl Validators {
    /// Returns a text that differs between versions, or `None` if the server gives no validator.
    pub fn version(&self) -> Option<String> {
        let modified = || Some(self.modified?.to_string());
        self.etag.clone().or_else(modified)
    }

    pub fn mtime(&self) -> Option<SystemTime> {
        SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(self.modified?))
    }
}

impl Reply {
    pub fn new(response: Response<Body>, timeout: Duration) -> Self {
        Self { response, timeout }
    }

    pub fn status(&self) -> u16 {
        self.response.status().as_u16()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.response.headers().get(name)?.to_str().ok()
    }

    pub fn validators(&self) -> Validators {
        let modified = self.time_until("last-modified", SystemTime::UNIX_EPOCH);
        Validators {
            etag: self.header("etag").map(str::to_owned),
            modified: modified.map(|age| age.as_secs()),
        }
    }

    pub fn retry_after(&self) -> Option<Duration> {
        let seconds = self.header("retry-after")?.trim().parse().ok();
        (seconds.map(Duration::from_secs))
            .or_else(|| self.time_until("retry-after", SystemTime::now()))
    }

    fn time_until(&self, date_header: &str, from: SystemTime) -> Option<Duration> {
        self.date(date_header)?.duration_since(from).ok()
    }

    pub fn date(&self, header: &str) -> Option<SystemTime> {
        httpdate::parse_http_date(self.header(header)?.trim()).ok()
    }

    /// Returns the value of a directive in `Cache-Control`, which is empty if it takes none.
    pub fn directive(&self, wanted: &str) -> Option<&str> {
        let lines = self.response.headers().get_all("cache-control").iter();
        let mut directives = lines.flat_map(|line| line.to_str().unwrap_or("").split(','));
        directives.find_map(|directive| {
            let (name, value) = directive.split_once('=').unwrap_or((directive, ""));
            let is_wanted = name.trim().eq_ignore_ascii_case(wanted);
            is_wanted.then(|| value.trim().trim_matches('"'))
        })
    }

    /// Returns whether a body that was cut short would show as such.
    pub fn is_framed(&self) -> bool {
        self.header("content-length").is_some() || self.header("transfer-encoding").is_some()
    }

    pub(super) fn redirect(&self) -> Option<&str> {
        let redirects = matches!(self.status(), 301..=303 | 307 | 308);
        self.header("location").filter(|_| redirects)
    }

    /// Reads the start of a body that is not content, or as much of that as comes.
    pub fn excerpt(&mut self) -> Vec<u8> {
        let mut excerpt = Vec::new();
        let _ = self.copy(&mut excerpt, ERROR_BYTES);
        excerpt
    }

    /// Returns the reply if it carries content, and otherwise the error that it reports.
    pub fn successful(mut self) -> Result<Self, HttpError> {
        let status = self.status();
        if matches!(status, 200 | 206 | 304 | 416) {
            return Ok(self);
        }
        let body = self.excerpt();
        let text = String::from_utf8_lossy(&body);
        let s3_code = element(&text, "Code");
        let reason = self.response.status().canonical_reason();
        let mut cause = format!("HTTP {status}");
        for words in [s3_code.or(reason), element(&text, "Message")] {
            cause.extend(words.map(|words| format!(": {words}")));
        }
        let region = self.header("x-amz-bucket-region");
        let region = region.or(element(&text, "Region")).map(str::to_owned);
        let expired = matches!(s3_code, Some("ExpiredToken" | "InvalidToken"));
        let error = HttpError::of_code(status, cause.clone());
        let is_final = matches!(error, HttpError::Answered { .. }) && !is_passing(status);
        let error = match (error, error_document(&body)) {
            (HttpError::Missing, _) if s3_code == Some("NoSuchBucket") => HttpError::Fatal(cause),
            (HttpError::Refused(_), Some(inner @ HttpError::Refused(_))) => inner,
            (_, Some(inner @ HttpError::Refused(_))) if is_final => inner,
            _ if is_final && (expired || region.is_some()) => {
                HttpError::refused(status, cause, expired, region)
            }
            (error, _) => error.heeding(&text),
        };
        Err(error.after(self.retry_after()))
    }

    /// Copies the whole body, of at most `limit` bytes.
    pub fn copy(&mut self, to: &mut impl Write, limit: u64) -> Result<(), HttpError> {
        let too_large = || {
            let limit = limit.div_ceil(1 << 20);
            HttpError::Invalid(format!("larger than the limit of {limit} MiB for a reply"))
        };
        if self.response.body().content_length() > Some(limit) {
            return Err(too_large());
        }
        let mut body = self.response.body_mut().as_reader();
        let (started, mut received) = (Instant::now(), 0);
        let mut buffer = [0; 32 << 10];
        loop {
            let count = body.read(&mut buffer)?;
            if count == 0 {
                return Ok(());
            }
            received += count as u64;
            if received > limit {
                return Err(too_large());
            }
            to.write_all(&buffer[..count])
                .map_err(|cause| HttpError::Fatal(format!("no room for the reply: {cause}")))?;
            let allowance = Duration::from_secs(received / LEAST_BYTES_A_SECOND);
            if started.elapsed() > self.timeout.saturating_add(allowance) {
                return Err(HttpError::Stalled);
            }
        }
    }
}

/// Returns the text of one element of S3's error document. The rest can quote the signature.
fn element<'a>(xml: &'a str, name: &str) -> Option<&'a str> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    Some(rest.split_once('<')?.0)
}
