//! Documents that are replaced over and over. Each says which version it is, so any body can be checked.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::tools::{Client, Grown, Resource};

const DOCUMENTS: usize = 32;

pub struct Edits(Vec<Document>);

struct Document {
    resource: Resource,
    path: PathBuf,
    /// The last version whose write has returned; 0 for the original.
    version: AtomicUsize,
}

impl Document {
    fn content(&self, version: usize) -> Vec<u8> {
        let filler = format!("{version:x}").repeat(version * 37 % 3000);
        let key = &self.resource.key;
        format!(r#"{{"version":{version},"key":"{key}","filler":"{filler}"}}"#).into()
    }

    fn crc(&self, version: usize) -> u32 {
        match version {
            0 => self.resource.plain_crc,
            _ => crc32fast::hash(&self.content(version)),
        }
    }
}

impl Edits {
    pub fn new(root: &std::path::Path, resources: &[Resource]) -> Self {
        let features = resources.iter().filter(|it| it.key.ends_with("features/0"));
        let document = |resource: &Resource| Document {
            resource: resource.clone(),
            path: resource.in_tree(root).0,
            version: 0.into(),
        };
        Self(features.take(DOCUMENTS).map(document).collect())
    }

    fn find(&self, resource: &Resource) -> Option<&Document> {
        self.0.iter().find(|it| it.resource.key == resource.key)
    }

    pub fn covers(&self, resource: &Resource) -> bool {
        self.find(resource).is_some()
    }

    /// Replaces one by a rename, since a reader of a file that is rewritten in place may see half.
    pub fn write(&self, step: usize) {
        let (document, version) = (&self.0[step % DOCUMENTS], step + 1);
        let temporary = document.path.with_extension("tmp");
        fs::write(&temporary, document.content(version)).unwrap();
        fs::rename(temporary, &document.path).unwrap();
        document.version.store(version, Ordering::SeqCst);
    }

    /// The body must be one version whole, and the latest unless the server sees only commits.
    pub fn check(&self, client: &Client, step: usize, sees_edits: bool) {
        let document = &self.0[step % DOCUMENTS];
        let (key, written) = (
            &document.resource.key,
            document.version.load(Ordering::SeqCst),
        );
        let body = client.get(key);
        let parsed: serde_json::Value = serde_json::from_slice(&body).expect(key);
        let version = parsed["version"].as_u64().unwrap_or(0) as usize;
        assert_eq!(
            crc32fast::hash(&body),
            document.crc(version),
            "wrong bytes at {key}"
        );
        assert!(!sees_edits || version >= written, "{key} is stale");
    }

    pub fn check_package(&self, package: &Grown, originals: &[Resource]) {
        let expected = |resource: &Resource| match self.find(resource) {
            Some(document) => document.crc(document.version.load(Ordering::SeqCst)),
            None => resource.plain_crc,
        };
        let found = Resource::sample(&package.resources(), usize::MAX);
        let found = found.iter().map(|it| (&it.entry, it.plain_crc));
        assert!(found.eq(originals.iter().map(|it| (&it.entry, expected(it)))));
    }
}
