//! AWS credentials that expire. Every issuer is a script or a server of the test's own, on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, UNIX_EPOCH};

use serde_json::json;

use super::bucket::{Bucket, note, noted, parameter};
use super::server::{Reply, Server};
use super::*;

const FAR: &str = "2999-01-01T00:00:00Z";

/// A bucket that takes only the keys of one generation, and a server that issues those.
struct Account {
    bucket: Bucket,
    issuer: Server,
    generation: Arc<AtomicUsize>,
}

fn keys(generation: usize, expiration: &str) -> String {
    let token = format!("token-{generation}");
    json!({
        "Version": 1, "Code": "Success", "AccessKeyId": "ID", "SecretAccessKey": "hunter2",
        "Token": token, "SessionToken": token, "Expiration": expiration,
    })
    .to_string()
}

impl Account {
    fn start() -> Self {
        let (bucket, generation) = (Bucket::start(), Arc::new(AtomicUsize::new(1)));
        bucket.put("a.slpk", noted("a"));
        bucket.put("b.slpk", noted("b"));
        let accepted = generation.clone();
        bucket.server.misbehave(move |request| {
            let token = format!("token-{}", accepted.load(SeqCst));
            let refusal = Reply::new(400, "<Error><Code>ExpiredToken</Code></Error>");
            (parameter(request, "X-Amz-Security-Token") != token).then_some(refusal)
        });
        let issued = generation.clone();
        let issuer = Server::start(move |request| {
            let generation = issued.load(SeqCst);
            let is_imds = request.header("x-aws-ec2-metadata-token") == "session";
            let role = request
                .path
                .strip_prefix("/latest/meta-data/iam/security-credentials/");
            let body = match (&*request.method, &*request.path, role) {
                ("PUT", "/latest/api/token", _) => "session".into(),
                ("GET", _, Some("")) if is_imds => "reader".into(),
                ("GET", _, Some("reader")) if is_imds => keys(generation, FAR),
                ("GET", "/task", _) if request.header("authorization") == "pod" => {
                    keys(generation, FAR)
                }
                ("POST", "/", _) if request.body.contains(&format!("Token=jwt-{generation}&")) => {
                    format!(
                        "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>\
                     <AccessKeyId>ID</AccessKeyId><SecretAccessKey>hunter2</SecretAccessKey>\
                     <SessionToken>token-{generation}</SessionToken><Expiration>{FAR}</Expiration>\
                     </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"
                    )
                }
                _ => return None,
            };
            Some(Reply::new(200, body))
        });
        let account = Self {
            bucket,
            issuer,
            generation,
        };
        account.rotate_to(1);
        account
    }

    fn rotate_to(&self, generation: usize) {
        let home = &self.bucket.user.home;
        home.write("the keys.json", keys(generation, FAR));
        home.write("jwt", format!("jwt-{generation}\n"));
        self.generation.store(generation, SeqCst);
    }

    /// Every service that could issue credentials is pointed at the test's own.
    fn slpkfs(&self, config: &str) -> Command {
        let home = &self.bucket.user.home;
        let config = config.replace("HOME", home.path().to_str().unwrap());
        home.write(".aws/config", format!("[default]\n{config}\n"));
        let mut command = self.bucket.slpkfs();
        command
            .env("AWS_ENDPOINT_URL_STS", self.issuer.url(""))
            .env("AWS_EC2_METADATA_SERVICE_ENDPOINT", self.issuer.url(""))
            .env(
                "AWS_CONTAINER_CREDENTIALS_FULL_URI",
                self.issuer.url("/task"),
            )
            .env("AWS_CONTAINER_AUTHORIZATION_TOKEN", "pod");
        command
    }
}

#[test]
fn each_kind_of_credentials_is_renewed_in_a_running_mount() {
    let role = "arn:aws:iam::123456789012:role/reader";
    let in_profile = format!("role_arn = {role}\nweb_identity_token_file = HOME/jwt");
    let by_variables = [
        ("AWS_ROLE_ARN", role),
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "jwt"),
    ];
    for (config, variables, options) in [
        (
            "credential_process = cat \"HOME/the keys.json\"",
            &[][..],
            "",
        ),
        (&in_profile, &[], ""),
        ("", &by_variables, ""),
        ("", &[], "aws_role=container"),
        ("", &[], "aws_role=instance"),
    ] {
        let account = Account::start();
        let mut command = account.slpkfs(config);
        command.envs(variables.iter().copied());
        command.current_dir(account.bucket.user.home.path());
        let mount = Mount::with(command, "s3://maps", options);
        assert_eq!(note(&mount, "a").unwrap(), "a", "{config}{options}");
        account.rotate_to(2);
        // An issuer's answer stands for a second.
        std::thread::sleep(Duration::from_millis(1100));
        assert_eq!(note(&mount, "b").unwrap(), "b", "{config}{options}");
        assert_eq!(mount.log(), "");
    }
}

#[test]
fn credentials_are_renewed_before_the_store_refuses_them() {
    let account = Account::start();
    account.bucket.server.behave();
    let calls = AtomicUsize::new(0);
    account.issuer.misbehave(move |_| {
        let soon = jiff::Timestamp::from_second(UNIX_EPOCH.elapsed().unwrap().as_secs() as i64 + 3);
        Some(Reply::new(
            200,
            keys(calls.fetch_add(1, SeqCst), &soon.unwrap().to_string()),
        ))
    });
    let _mount = Mount::with(
        account.slpkfs(""),
        "s3://maps",
        "aws_role=container,refresh=0.1",
    );
    wait_until("the third token is in use", || {
        let requests = account.bucket.server.take_requests();
        requests
            .iter()
            .any(|it| parameter(it, "X-Amz-Security-Token") == "token-2")
    });
}

#[test]
fn a_role_is_asked_for_only_with_the_option_and_a_failure_names_its_cause() {
    let account = Account::start();
    let refusal = |config, options| refusal(account.slpkfs(config), "s3://maps", options);
    assert_has(&refusal("", ""), "aws_role=");
    assert_eq!(account.issuer.connections(), 0);

    account
        .issuer
        .misbehave(|_| Some(Reply::new(403, "no such task")));
    for (config, options, cause) in [
        (
            "credential_process = sh -c \"echo log in first >&2; exit 3\"",
            "",
            "3: log in first",
        ),
        (
            "credential_process = sleep 600",
            "timeout=0.5",
            "sleep: timed out",
        ),
        ("credential_process = /absent", "", "/absent: No such file"),
        (
            "role_arn = a\nweb_identity_token_file = /absent",
            "",
            "/absent: No such file",
        ),
        ("", "aws_role=container", "no such task"),
        ("", "aws_role=instance", "from the instance's role"),
    ] {
        assert_has(&refusal(config, options), cause);
    }
}
