//! Asks a program or a service for temporary AWS credentials, through `reqsign`'s providers.
//!
//! The providers are asynchronous in form only: what they are given here blocks, and never yields.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::pin::pin;
use std::process::{Command, Stdio};
use std::task::{self, Poll, Waker};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use reqsign_aws_core::{
    AssumeRoleWithWebIdentityCredentialProvider as WebIdentityProvider, Credential,
    ECSCredentialProvider, IMDSv2CredentialProvider, ProcessCredentialProvider,
};
use reqsign_core::{
    CommandExecute, CommandOutput, Context, FileRead, HttpSend, OsEnv, ProvideCredential,
};
use rustix::fs::{MemfdFlags, memfd_create};
use rusty_s3::Credentials;
use ureq::http;

use crate::format::text::printable;
use crate::limits;
use crate::store::network::http::{Agents, HttpError};
use crate::store::{AwsRole, Error, Result};

/// A source of credentials that expire.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Issuer {
    /// This holds the command line of `credential_process`.
    Process(String),
    WebIdentity {
        role: String,
        token_file: String,
        session: String,
    },
    Role(AwsRole),
}

impl Issuer {
    /// Returns new credentials, and when they expire if they do.
    pub fn issue(
        &self,
        region: &str,
        timeout: Duration,
    ) -> Result<(Credentials, Option<SystemTime>)> {
        let host = Host {
            timeout,
            // A metadata service answers only its own machine, and no proxy should see its reply.
            is_direct: matches!(self, Self::Role(_)),
        };
        let context = (Context::new().with_env(OsEnv).with_file_read(host))
            .with_http_send(host)
            .with_command_execute(host);
        let (name, absent, outcome) = match self {
            Self::Process(line) => (
                "credential_process",
                "it gave none",
                ask(
                    ProcessCredentialProvider::new().with_command(line),
                    &context,
                ),
            ),
            Self::WebIdentity {
                role,
                token_file,
                session,
            } => {
                let provider = WebIdentityProvider::with_config(role.clone(), token_file.into())
                    .with_role_session_name(session.clone())
                    .with_region(region.to_owned())
                    .with_regional_sts_endpoint();
                ("web identity", "it gave none", ask(provider, &context))
            }
            Self::Role(AwsRole::Container) => (
                "the container's role",
                "neither AWS_CONTAINER_CREDENTIALS_RELATIVE_URI nor AWS_CONTAINER_CREDENTIALS_FULL_URI is set",
                ask(ECSCredentialProvider::new(), &context),
            ),
            Self::Role(AwsRole::Instance) => (
                "the instance's role",
                "AWS_EC2_METADATA_DISABLED forbids asking",
                ask(IMDSv2CredentialProvider::new(), &context),
            ),
        };
        let fail = |cause: &str| {
            let cause = String::from_iter(cause.trim().chars().take(400));
            Error::unavailable(format!("AWS credentials from {name}"), printable(&cause))
        };
        let issued = outcome
            .map_err(|cause| fail(&cause))?
            .ok_or_else(|| fail(absent))?;
        let (id, secret) = (issued.access_key_id, issued.secret_access_key);
        if id.is_empty() || secret.is_empty() {
            return Err(fail("the reply holds no keys"));
        }
        let credentials = match issued.session_token {
            Some(token) => Credentials::new_with_token(id, secret, token),
            None => Credentials::new(id, secret),
        };
        Ok((credentials, issued.expires_in.map(|it| it.as_system_time())))
    }
}

fn ask(
    provider: impl ProvideCredential<Credential = Credential>,
    context: &Context,
) -> Result<Option<Credential>, String> {
    let future = pin!(provider.provide_credential(context));
    match future.poll(&mut task::Context::from_waker(Waker::noop())) {
        Poll::Ready(outcome) => outcome.map_err(|error| {
            // Only our own causes are shown, since a parser's could quote a secret.
            let source = std::error::Error::source(&error);
            match source.filter(|it| it.is::<reqsign_core::Error>()) {
                Some(cause) => format!("{error}: {cause}"),
                None => error.to_string(),
            }
        }),
        Poll::Pending => Err("no answer".into()),
    }
}

/// The files, programs and network that a provider may use.
#[derive(Debug, Clone, Copy)]
struct Host {
    timeout: Duration,
    is_direct: bool,
}

fn failure(subject: &str, cause: impl std::fmt::Display) -> reqsign_core::Error {
    reqsign_core::Error::unexpected(format!("{subject}: {cause}"))
}

/// Reads up to the first byte past the limit.
fn read_start(file: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take(limits::TOKEN_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn read_whole(file: impl Read) -> io::Result<Vec<u8>> {
    let bytes = read_start(file)?;
    if bytes.len() as u64 > limits::TOKEN_BYTES {
        let limit = limits::TOKEN_BYTES >> 10;
        let cause = format!("gives more than the limit of {limit} KiB");
        return Err(io::Error::other(cause));
    }
    Ok(bytes)
}

impl FileRead for Host {
    async fn file_read(&self, path: &str) -> reqsign_core::Result<Vec<u8>> {
        std::fs::read(path).map_err(|cause| failure(path, cause))
    }
}

impl HttpSend for Host {
    async fn http_send(
        &self,
        request: http::Request<Bytes>,
    ) -> reqsign_core::Result<http::Response<Bytes>> {
        let host = request.uri().host().unwrap_or_default().to_owned();
        let url = request.uri().to_string().parse();
        let url = url.map_err(|cause| failure(&host, cause))?;
        let agents = match self.is_direct {
            true => Agents::direct(self.timeout),
            false => Agents::new(self.timeout),
        }
        .for_aws();
        let agent = agents.for_url(&url).map_err(|cause| {
            failure(
                &host,
                match cause {
                    HttpError::Fatal(cause) => cause,
                    other => format!("{other:?}"),
                },
            )
        })?;
        let sent = match request.method() == http::Method::GET {
            true => agent.run(request.map(|_| ())),
            false => agent.run(request.map(Vec::from)),
        };
        let (head, body) = sent.map_err(|cause| failure(&host, cause))?.into_parts();
        let body = read_whole(body.into_reader()).map_err(|cause| failure(&host, cause))?;
        Ok(http::Response::from_parts(head, body.into()))
    }
}

impl CommandExecute for Host {
    async fn command_execute(
        &self,
        program: &str,
        arguments: &[&str],
    ) -> reqsign_core::Result<CommandOutput> {
        run(Command::new(program).args(arguments), self.timeout)
            .map_err(|cause| failure(program, cause))
    }
}

/// The output goes to memory and not to a pipe, which a program's own children could hold open.
fn run(command: &mut Command, timeout: Duration) -> io::Result<CommandOutput> {
    let output = || memfd_create("output", MemfdFlags::CLOEXEC).map(File::from);
    let (stdout, stderr) = (output()?, output()?);
    // The daemon moves to the root, so a relative path must fail at the mount and not hours later.
    command.current_dir("/").stdin(Stdio::null());
    let mut child = command
        .stdout(stdout.try_clone()?)
        .stderr(stderr.try_clone()?)
        .spawn()?;
    let start = Instant::now();
    let status = loop {
        match child.try_wait()? {
            Some(status) => break status,
            None if start.elapsed() < timeout => thread::sleep(Duration::from_millis(10)),
            None => {
                child.kill().and_then(|()| child.wait())?;
                let seconds = timeout.as_secs_f64();
                return Err(io::Error::other(format!("timed out after {seconds} s")));
            }
        }
    };
    let rewound = |mut file: File| file.rewind().map(|()| file);
    Ok(CommandOutput {
        status: status.code().unwrap_or(-1),
        stdout: read_whole(rewound(stdout)?)?,
        stderr: read_start(rewound(stderr)?)?,
    })
}
