//! The AWS variables and files: the region, the endpoint, and the keys or who issues them.

use std::collections::HashMap;
use std::io;

use rusty_s3::Credentials;
use url::Url;

use super::issuer::Issuer;
use crate::format::text;
use crate::store::{Addressing, AwsRole, Error, Result};

/// These settings ask for credentials in ways that slpkfs leaves to the AWS command line.
const UNSUPPORTED: [&str; 3] = ["role_arn", "sso_session", "sso_start_url"];

const PROCESS: &str = "credential_process";

/// The AWS settings that a request needs.
#[derive(Clone, PartialEq, Eq)]
pub struct Profile {
    /// With neither these nor an issuer, requests go unsigned, as a public bucket allows.
    pub credentials: Option<Credentials>,
    pub issuer: Option<Issuer>,
    pub region: String,
    pub endpoint: Option<Url>,
    pub addressing: Option<Addressing>,
}

/// Gives the first of some variables that is set.
type Environment<'a> = &'a dyn Fn(&[&str]) -> Option<String>;
type Section = HashMap<String, String>;

impl Profile {
    pub fn load(variable: Environment, role: Option<AwsRole>) -> Result<Self> {
        let section = read_profile(variable)?;
        let setting = |names: &[&str], key| variable(names).or_else(|| section.get(key).cloned());
        let endpoint = setting(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"], "endpoint_url")
            .map(|endpoint| {
                let url = Url::parse(&endpoint).ok().filter(Url::has_host);
                url.ok_or_else(|| Error::damaged("AWS_ENDPOINT_URL", "not an http or https URL"))
            })
            .transpose()?;
        let (credentials, issuer) = match role {
            Some(role) => (None, Some(Issuer::Role(role))),
            None => match credentials(variable, &section)? {
                None => (None, issuer(variable, &section)?),
                keys => (keys, None),
            },
        };
        Ok(Self {
            credentials,
            issuer,
            region: setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region")
                .unwrap_or_else(|| "us-east-1".into()),
            endpoint,
            addressing: (section.get("addressing_style")).and_then(|it| Addressing::named(it)),
        })
    }
}

fn credentials(variable: Environment, section: &Section) -> Result<Option<Credentials>> {
    let keys = [
        "aws_access_key_id",
        "aws_secret_access_key",
        "aws_session_token",
    ];
    let from_variables = keys.map(|key| variable(&[&key.to_ascii_uppercase()]));
    let from_files = keys.map(|key| section.get(key).cloned());
    for found in [from_variables, from_files] {
        match found {
            [None, None, _] => {}
            [Some(id), Some(secret), None] => return Ok(Some(Credentials::new(id, secret))),
            [Some(id), Some(secret), Some(token)] => {
                return Ok(Some(Credentials::new_with_token(id, secret, token)));
            }
            _ => {
                let cause = "the access key id and the secret access key must be given together";
                return Err(Error::damaged("AWS credentials", cause));
            }
        }
    }
    Ok(None)
}

fn issuer(variable: Environment, section: &Section) -> Result<Option<Issuer>> {
    let keys = ["role_arn", "web_identity_token_file", "role_session_name"];
    let from_variables = keys.map(|key| variable(&[&format!("AWS_{}", key.to_ascii_uppercase())]));
    let from_files = keys.map(|key| section.get(key).cloned());
    for found in [from_variables, from_files] {
        if let [Some(role), Some(file), session] = found {
            // The daemon leaves its working directory.
            let file = std::path::absolute(&file).map_err(|cause| Error::io(&file, cause))?;
            return Ok(Some(Issuer::WebIdentity {
                role,
                token_file: file.to_string_lossy().into_owned(),
                session: session.unwrap_or_else(|| "slpkfs".into()),
            }));
        }
    }
    let Some(key) = UNSUPPORTED.iter().find(|key| section.contains_key(**key)) else {
        return Ok(section.get(PROCESS).cloned().map(Issuer::Process));
    };
    let advice = "use a second profile that has \
        `credential_process = aws configure export-credentials --profile THIS_ONE`";
    let cause = format!("{key} is not supported; {advice}");
    Err(Error::damaged("AWS profile", cause))
}

/// Reads the chosen profile's settings. The credentials file overrides the config file.
fn read_profile(variable: Environment) -> Result<Section> {
    let read = |named_by: &str, name: &str| -> Result<_> {
        let default = || Some(format!("{}/.aws/{name}", variable(&["HOME"])?));
        let path = variable(&[named_by]).or_else(default);
        path.map_or(Ok(HashMap::new()), |path| read_sections(&path))
    };
    let mut config = read("AWS_CONFIG_FILE", "config")?;
    let mut credentials = read("AWS_SHARED_CREDENTIALS_FILE", "credentials")?;
    let named = variable(&["AWS_PROFILE", "AWS_DEFAULT_PROFILE"]);
    let name = named.as_deref().unwrap_or("default");
    let found = [
        config.remove(name),
        config.remove(&format!("profile {name}")),
        credentials.remove(name),
    ];
    if name != "default" && found.iter().all(Option::is_none) {
        let cause = "it is in neither the credentials file nor the config file";
        return Err(Error::damaged(format!("AWS profile {name}"), cause));
    }
    let mut section: Section = found.into_iter().flatten().flatten().collect();
    let services = section.get("services");
    let services = services.and_then(|name| config.remove(&format!("services {name}")));
    section.extend(services.into_iter().flatten());
    Ok(section)
}

fn read_sections(path: &str) -> Result<HashMap<String, Section>> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(parse_sections(
            &text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes)),
        )),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(HashMap::new()),
        Err(cause) => Err(Error::io(path, cause)),
    }
}

/// Settings indented under `s3 =` count as the section's own; those of other services are dropped.
pub fn parse_sections(text: &str) -> HashMap<String, Section> {
    let mut sections: HashMap<String, Section> = HashMap::new();
    let (mut section, mut in_other_service) = (String::new(), false);
    for line in text.lines() {
        let trimmed = line.trim();
        if let Some((name, _)) = trimmed.strip_prefix('[').and_then(|l| l.split_once(']')) {
            section = name.split_whitespace().collect::<Vec<_>>().join(" ");
            sections.entry(section.clone()).or_default();
            in_other_service = false;
        } else if let Some((key, value)) = trimmed.split_once('=')
            && !trimmed.starts_with(['#', ';'])
        {
            let key = key.trim().to_ascii_lowercase();
            // Only a command line holds spaces, so in any other value what follows one is a comment.
            let word = value.split_whitespace().next().unwrap_or("");
            let value = match key.as_str() {
                PROCESS => value.trim(),
                _ => word.trim_matches(['"', '\'']),
            };
            if value.is_empty() || !line.starts_with([' ', '\t']) {
                in_other_service = value.is_empty() && key != "s3";
            }
            if !value.is_empty() && !in_other_service {
                let settings = sections.entry(section.clone()).or_default();
                settings.insert(key, value.to_owned());
            }
        }
    }
    sections
}

#[cfg(test)]
mod tests {
    use super::*;

    const CREDENTIALS: &str = "\u{feff}[default]\r\naws_access_key_id = ID\r\n\
        aws_secret_access_key=se/c=\r\n; [maps]\r\n[ maps ]\r\nAWS_ACCESS_KEY_ID=MAPS # mine\r\n\
        aws_secret_access_key = \"other\"\r\n";
    const CONFIG: &str = "[profile maps]\nregion = eu-north-1\nservices = local\n\
        [services local]\ns3 =\n  endpoint_url = http://127.0.0.1:9000\n\
        sts =\n  endpoint_url = http://127.0.0.1:1\n[profile admin]\nrole_arn = arn:x\n";

    fn load(variables: &[(&str, &str)]) -> Result<Profile> {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/credentials"), CREDENTIALS).unwrap();
        std::fs::write(home.path().join(".aws/config"), CONFIG).unwrap();
        let mut set: HashMap<_, _> = variables.iter().copied().collect();
        set.insert("HOME", home.path().to_str().unwrap());
        Profile::load(
            &|names| names.iter().find_map(|n| Some(set.get(n)?.to_string())),
            None,
        )
    }

    #[test]
    fn variables_come_before_the_files() {
        let from_file = load(&[]).unwrap();
        assert_eq!(from_file.credentials, Some(Credentials::new("ID", "se/c=")));
        assert_eq!(from_file.region, "us-east-1");
        let set = load(&[("AWS_ACCESS_KEY_ID", "A"), ("AWS_SECRET_ACCESS_KEY", "B")]);
        assert_eq!(set.unwrap().credentials, Some(Credentials::new("A", "B")));
    }

    #[test]
    fn a_profile_is_gathered_from_both_files() {
        let profile = load(&[("AWS_PROFILE", "maps")]).unwrap();
        assert_eq!(profile.credentials, Some(Credentials::new("MAPS", "other")));
        assert_eq!(profile.region, "eu-north-1");
        assert_eq!(profile.endpoint.unwrap().port(), Some(9000));
    }

    #[test]
    fn what_cannot_be_used_is_named() {
        for (variable, message) in [
            (("AWS_PROFILE", "mpas"), "AWS profile mpas"),
            (("AWS_PROFILE", "admin"), "role_arn is not supported"),
            (("AWS_ACCESS_KEY_ID", "A"), "must be given together"),
            (("AWS_ENDPOINT_URL", "localhost:9000"), "not an http"),
        ] {
            let error = load(&[variable]).err().unwrap().to_string();
            assert!(error.contains(message), "{error}");
        }
    }
}
