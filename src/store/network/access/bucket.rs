//! A bucket of S3, or of a store that speaks its protocol.

use std::time::Duration;

use parking_lot::Mutex;
use rusty_s3::{Credentials, S3Action, UrlStyle};
use url::Url;

use super::aws::Profile;
use super::lease::Lease;
use crate::format::text::url_component;
use crate::store::network::http::{Access, Outgoing, Refusal, Request};
use crate::store::network::variable;
use crate::store::{Addressing, Error, Result, Settings};

/// Each attempt is signed anew; this only allows for a clock that is off.
const SIGNATURE_LIFETIME: Duration = Duration::from_secs(15 * 60);

/// Access to a bucket through signed URLs.
pub struct Bucket {
    name: String,
    /// This holds the profile, with the credentials that are in use, and its generation.
    state: Mutex<(Profile, u64)>,
    lease: Option<Lease>,
}

impl Bucket {
    pub fn new(name: &str, settings: &Settings) -> Result<Self> {
        let mut profile = Profile::load(&variable, settings.aws_role)?;
        profile.addressing = settings.addressing.or(profile.addressing);
        Ok(Self {
            name: name.to_owned(),
            lease: (profile.issuer.take())
                .map(|it| Lease::new(it, &profile.region, settings.timeout())),
            state: Mutex::new((profile, 0)),
        })
    }

    /// Returns the profile and its generation, which grows if these differ from what it had.
    fn update(&self, credentials: Option<Credentials>, region: Option<&String>) -> (Profile, u64) {
        let (profile, generation) = &mut *self.state.lock();
        let renewed = Profile {
            credentials,
            region: region.unwrap_or(&profile.region).clone(),
            ..profile.clone()
        };
        *generation += u64::from(renewed != *profile);
        *profile = renewed;
        (profile.clone(), *generation)
    }
}

impl Access for Bucket {
    fn request(&self, request: &Request) -> Result<Outgoing> {
        let (profile, generation) = match &self.lease {
            Some(lease) => self.update(Some(lease.current()?), None),
            None => self.state.lock().clone(),
        };
        let credentials = profile.credentials.as_ref();
        let bucket = locate(&self.name, &profile)?;
        let url = if request.listing.is_empty() {
            (bucket.get_object(credentials, request.path)).sign(SIGNATURE_LIFETIME)
        } else {
            let mut list = bucket.list_objects_v2(credentials);
            list.with_prefix(request.path);
            for (name, value) in request.listing {
                list.query_mut().insert(*name, *value);
            }
            list.sign(SIGNATURE_LIFETIME)
        };
        let secrets = url
            .query_pairs()
            .filter(|(name, _)| name.ends_with("Signature") || name.ends_with("Token"))
            .flat_map(|(_, value)| [url_component(&value), value.into_owned()])
            .collect();
        Ok(Outgoing {
            url,
            headers: Vec::new(),
            secrets,
            generation,
        })
    }

    fn renew(&self, refusal: &Refusal) -> Result<u64> {
        let credentials = match &self.lease {
            Some(lease) => Some(lease.renew()?),
            None => Profile::load(&variable, None)?.credentials,
        };
        Ok(self.update(credentials, refusal.region.as_ref()).1)
    }

    fn advice(&self) -> &'static str {
        if self.state.lock().0.credentials.is_some() {
            "check the AWS credentials, which need s3:GetObject and s3:ListBucket"
        } else {
            "no AWS credentials were found in AWS_ACCESS_KEY_ID or ~/.aws/credentials; \
             for the machine's own role, add -o aws_role=instance or container"
        }
    }

    fn identity(&self) -> String {
        let endpoint = self.state.lock().0.endpoint.clone();
        let endpoint = endpoint.as_ref().map_or("s3", Url::as_str);
        format!("{endpoint} {}", self.name)
    }
}

fn locate(name: &str, profile: &Profile) -> Result<rusty_s3::Bucket> {
    let region = &profile.region;
    let refuse = |cause: &str| Error::damaged(format!("s3://{name}"), cause);
    // The region becomes part of a host name, and a server may have named it.
    if region.contains(|c: char| !c.is_ascii_alphanumeric() && c != '-') {
        return Err(refuse("the region is not a region's name"));
    }
    let country = if region.starts_with("cn-") { ".cn" } else { "" };
    // Amazon's certificate covers only one label before `s3.`.
    let is_label = !name.contains(|c: char| c == '.' || c == '_' || c.is_ascii_uppercase());
    let domain = profile.endpoint.as_ref().map(Url::domain);
    let style = match (profile.addressing, domain) {
        (Some(Addressing::Virtual), Some(None)) => {
            return Err(refuse(
                "virtual-hosted addresses need an endpoint with a DNS name",
            ));
        }
        (Some(Addressing::Virtual), _) => UrlStyle::VirtualHost,
        (None, None) if is_label => UrlStyle::VirtualHost,
        // Alibaba's store refuses a bucket's name in the path.
        (None, Some(Some(host))) if host.ends_with(".aliyuncs.com") => UrlStyle::VirtualHost,
        _ => UrlStyle::Path,
    };
    let amazon = format!("https://s3.{region}.amazonaws.com{country}");
    (profile.endpoint.clone().or_else(|| amazon.parse().ok()))
        .and_then(|url| rusty_s3::Bucket::new(url, style, name.to_owned(), region.clone()).ok())
        .ok_or_else(|| refuse("the endpoint is not an http or https URL"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn base(name: &str, region: &str, endpoint: Option<&str>) -> Result<String> {
        let profile = Profile {
            credentials: None,
            region: region.into(),
            addressing: None,
            issuer: None,
            endpoint: endpoint.map(|url| url.parse().unwrap()),
        };
        Ok(locate(name, &profile)?.base_url().to_string())
    }

    #[test]
    fn a_bucket_is_addressed_as_its_store_expects() {
        assert_eq!(
            base("maps", "eu-west-1", None).unwrap(),
            "https://maps.s3.eu-west-1.amazonaws.com/"
        );
        assert_eq!(
            base("maps.city", "eu-west-1", None).unwrap(),
            "https://s3.eu-west-1.amazonaws.com/maps.city/"
        );
        assert_eq!(
            base("maps", "auto", Some("http://127.0.0.1:9000")).unwrap(),
            "http://127.0.0.1:9000/maps/"
        );
        assert_eq!(
            base("maps", "auto", Some("https://oss-cn-beijing.aliyuncs.com")).unwrap(),
            "https://maps.oss-cn-beijing.aliyuncs.com/"
        );
        assert!(base("maps", "x.evil.test/", None).is_err());
    }
}
