//! A web server, with Esri's token and whatever credentials the URL holds.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use url::Url;

use crate::format::text::{self, url_component};
use crate::limits;
use crate::store::network::address::{decode, encode, is_grant, raw_pairs, token_pair};
use crate::store::network::http::{Access, Expect, Outgoing, Placement, Refusal, Request};
use crate::store::network::variable;
use crate::store::{Error, Result, Settings};

const TOKEN_VARIABLE: &str = "SLPKFS_TOKEN";

/// Access to a web server, with a token if there is one.
pub struct Web {
    /// The URL is as it was given. `ureq` sends its user and password as Basic authentication.
    url: Url,
    path: String,
    referer: Option<String>,
    token_file: Option<PathBuf>,
    token: Mutex<Token>,
}

#[derive(Clone)]
struct Token {
    text: Option<String>,
    placement: Placement,
    generation: u64,
}

impl Web {
    pub fn new(url: &Url, path: &str, settings: &Settings) -> Result<Self> {
        let token_file = settings
            .token_file
            .clone()
            .filter(|_| !settings.withholds_token);
        let text = match &token_file {
            Some(file) => Some(read_token(file)?),
            None if settings.withholds_token || token_pair(url).is_some() => None,
            None => variable(&[TOKEN_VARIABLE])
                .map(|text| clean_token(TOKEN_VARIABLE, &text))
                .transpose()?,
        };
        Ok(Self {
            url: url.clone(),
            path: path.to_owned(),
            referer: settings.referer.clone(),
            token_file,
            token: Mutex::new(Token {
                text,
                placement: Placement::Header,
                generation: 0,
            }),
        })
    }
}

impl Access for Web {
    fn request(&self, request: &Request) -> Result<Outgoing> {
        self.request_with(request, self.placement().unwrap_or(Placement::Header))
    }

    fn placement(&self) -> Option<Placement> {
        let token = self.token.lock();
        (token.text.is_some() || token_pair(&self.url).is_some()).then_some(token.placement)
    }

    fn prefer(&self, placement: Placement) {
        let before = std::mem::replace(&mut self.token.lock().placement, placement);
        if placement == Placement::Omitted && before != placement {
            log::warn!("the server refuses the token and answers without it, so it is left out");
        }
    }

    fn request_with(&self, request: &Request, placement: Placement) -> Result<Outgoing> {
        let token = self.token.lock().clone();
        let keeps_own_token = token.text.is_none() && placement != Placement::Omitted;
        let mut url = self.url.clone();
        // A signed URL is sent letter for letter.
        if request.range.is_none() || request.path != self.path {
            url.set_path(&encode(request.path));
        }
        let mut query: Vec<String> = raw_pairs(&self.url)
            .filter(|(name, _)| *name != "f" || request.range.is_some())
            .filter(|(name, _)| *name != "token" || keeps_own_token)
            .map(|(_, pair)| pair.to_owned())
            .collect();
        if matches!(request.expect, Expect::Json | Expect::Symbol) {
            query.push("f=json".into());
        }
        let mut headers = Vec::from_iter(self.referer.clone().map(|referer| ("Referer", referer)));
        let mut secrets = secrets_in(&self.url);
        if let Some(text) = &token.text {
            secrets.extend([text.clone(), url_component(text)]);
            match placement {
                Placement::Header => {
                    headers.push(("X-Esri-Authorization", format!("Bearer {text}")))
                }
                Placement::Query => query.push(format!("token={}", url_component(text))),
                Placement::Omitted => {}
            }
        }
        url.set_query((!query.is_empty()).then(|| query.join("&")).as_deref());
        Ok(Outgoing {
            url,
            headers,
            secrets,
            generation: token.generation,
        })
    }

    fn renew(&self, _: &Refusal) -> Result<u64> {
        let read = self.token_file.as_deref().map(read_token).transpose();
        let mut token = self.token.lock();
        match read {
            Ok(Some(text)) if token.text.as_ref() != Some(&text) => token.text = Some(text),
            Err(Error::Damaged(why) | Error::Unavailable(why)) => return Err(Error::Denied(why)),
            Err(denied) => return Err(denied),
            _ => return Ok(token.generation),
        }
        token.generation += 1;
        Ok(token.generation)
    }

    fn advice(&self) -> &'static str {
        if self.token_file.is_some() {
            "put a valid token in the token file, with referer= if it is bound to one"
        } else if self.token.lock().text.is_some() || token_pair(&self.url).is_some() {
            "check the token, and give referer= if it is bound to one"
        } else if raw_pairs(&self.url).any(|(name, _)| is_grant(name)) {
            "a signed URL may have expired"
        } else {
            "if it needs a token, give token_file= or set SLPKFS_TOKEN"
        }
    }

    fn identity(&self) -> String {
        let naming = raw_pairs(&self.url).filter(|(name, _)| *name != "f" && !is_grant(name));
        let query: Vec<&str> = naming.map(|(_, pair)| pair).collect();
        let origin = self.url.origin().ascii_serialization();
        format!("{origin}?{}", query.join("&"))
    }
}

/// Returns the password, and each value in the query that is long enough to be a secret.
fn secrets_in(url: &Url) -> Vec<String> {
    let values = raw_pairs(url).filter_map(|(name, pair)| {
        let (_, value) = pair.split_once('=')?;
        (name == "token" || value.len() >= 8).then_some(value)
    });
    values
        .chain(url.password())
        .flat_map(|value| [value.to_owned(), decode(value)])
        .collect()
}

fn read_token(file: &Path) -> Result<String> {
    let name = format!("token file {}", file.display());
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(limits::TOKEN_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::io(&name, cause))?;
    if bytes.len() as u64 > limits::TOKEN_BYTES {
        let limit = limits::TOKEN_BYTES >> 10;
        return Err(Error::past_limit(&name, "larger than", limit, "KiB"));
    }
    let text = text::decode(&bytes).map_err(|cause| Error::damaged(&name, cause))?;
    clean_token(&name, &text)
}

/// Accepts the token alone, or the JSON that `generateToken` and `oauth2/token` answer with.
pub fn clean_token(name: &str, text: &str) -> Result<String> {
    // The parser's message is left out, as it may quote the token.
    let reply = match serde_json::from_str::<serde_json::Value>(text) {
        Err(error) if text.trim_start().starts_with(['{', '[', '"']) => {
            let (line, column) = (error.line(), error.column());
            let cause = format!("not valid JSON at line {line} column {column}");
            return Err(Error::damaged(name, cause));
        }
        parsed => parsed.unwrap_or_default(),
    };
    let token = [&reply["token"], &reply["access_token"], &reply]
        .into_iter()
        .find_map(|value| value.as_str());
    if token.is_none() && (reply.is_object() || reply.is_array()) {
        let cause = "its JSON has no `token` or `access_token`";
        return Err(Error::damaged(name, cause));
    }
    let token = token.unwrap_or(text.trim());
    let fits = |c: char| c.is_ascii_graphic() && c != '{';
    if token.is_empty() || !token.chars().all(fits) {
        return Err(Error::damaged(name, "expected one token, on one line"));
    }
    Ok(token.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_file_is_read_as_people_save_it() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("token");
        let read = |bytes: &[u8]| {
            std::fs::write(&file, bytes).unwrap();
            read_token(&file)
        };
        for saved in [
            &b"a-b.c"[..],
            b"\xef\xbb\xbfa-b.c\r\n",
            b"\xff\xfea\0-\0b\0.\0c\0\r\0\n\0",
            b"\"a-b.c\"\n",
            br#"{"token": "a-b.c", "expires": 1}"#,
        ] {
            assert_eq!(read(saved).as_deref(), Ok("a-b.c"));
        }
        for (saved, cause) in [
            ("", "expected one token, on one line"),
            ("a-b.c\nHost: x", "expected one token, on one line"),
            (
                r#"{"error":{"code":400}}"#,
                "has no `token` or `access_token`",
            ),
            (
                r#"{"token": "a-b.c",}"#,
                "not valid JSON at line 1 column 19",
            ),
            (r#""a-b.c"#, "not valid JSON at line 1 column 6"),
        ] {
            let error = read(saved.as_bytes()).unwrap_err().to_string();
            assert!(error.ends_with(cause), "{error}");
        }
    }

    #[test]
    fn a_fresh_signature_names_the_same_object() {
        let identity = |query: &str| {
            let url = format!("https://a.test/get?{query}").parse().unwrap();
            Web::new(&url, "get", &Settings::default())
                .unwrap()
                .identity()
        };
        assert_eq!(
            identity("id=1&X-Amz-Signature=aa&X-Amz-Date=1"),
            identity("id=1&X-Amz-Signature=bb&X-Amz-Date=2")
        );
        assert_ne!(identity("id=1"), identity("id=2"));
    }
}
