//! A server's reply: its status, headers and body, an error in it, and a bucket's listing. An input
//! is a status and headers, one on each line, then an empty line and the body. No socket is opened.

use std::time::{Duration, SystemTime};

use ureq::http::Response;

use super::Target;
use crate::format::gzip;
use crate::store::network::http::{Expect, Reply};
use crate::store::network::{body, listing, object};

pub const REPLY: Target = Target {
    name: "reply",
    run,
    seeds,
};

fn reply_of(head: &str, sent: &[u8]) -> Option<Reply> {
    let mut lines = head.lines();
    let mut response = Response::builder().status(lines.next()?);
    for (name, value) in lines.filter_map(|line| line.split_once(": ")) {
        response = response.header(name, value);
    }
    let response = response.body(ureq::Body::builder().data(sent)).ok()?;
    Some(Reply::new(response, Duration::from_secs(3600)))
}

/// Only a status of 200 gives content, and that is what was sent or what that inflates to.
fn run(input: &[u8]) {
    let Some(end) = memchr::memmem::find(input, b"\n\n") else {
        return;
    };
    let (head, sent) = (String::from_utf8_lossy(&input[..end]), &input[end + 2..]);
    let reply = || reply_of(&head, sent)?.successful().ok();
    for expect in [Expect::Json, Expect::Binary, Expect::Any] {
        let Some((body, _)) = reply().and_then(|it| body::receive(it, expect).ok()) else {
            continue;
        };
        assert!(head.starts_with("200"));
        let plain = body.plain.to_vec("reply", u64::MAX).unwrap();
        assert!(gzip::has_magic(sent) || sent.is_empty() || plain == sent);
        if let Some(gzipped) = &body.gzip {
            let (stored, mut inflated) = (gzipped.to_vec("reply", u64::MAX).unwrap(), Vec::new());
            gzip::inflate(&mut &stored[..], &mut inflated).unwrap();
            assert!(inflated == plain);
        }
        body.freshness
            .holds(SystemTime::UNIX_EPOCH, &body.validators);
        let condition = body.freshness.condition(&body.validators);
        assert!(condition.is_none_or(|(_, value)| !value.contains(['\r', '\n'])));
    }
    let _ = reply().map(|mut reply| object::content_range(&mut reply));
    if let Ok(page) = listing::parse(&String::from_utf8_lossy(sent)) {
        let count = |tag| memchr::memmem::find_iter(sent, tag).count();
        assert!(page.objects.len() <= count("Contents"));
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let date = "Thu, 01 Jan 2026 00:00:00 GMT";
    let dated = format!("200\ndate: {date}\nlast-modified: {date}\nexpires: {date}\nage: 1\n\n[]");
    let texts = [
        &dated,
        "200\netag: \"1\"\ncache-control: no-store, no-cache, max-age=60\ncontent-length: 2\n\n{}",
        "200\n\n{\"error\": {\"code\": 498, \"message\": \"Invalid token\"}}",
        "200\n\n{\"status\": \"error\", \"messages\": [\"Try again in 1.5 min\"]}",
        "200\n\n<!DOCTYPE html><form>",
        "206\ncontent-range: bytes 0-0/100\n\nP",
        "429\nretry-after: 5\n\nRetry after 60 sec.",
        "400\nx-amz-bucket-region: a\n\n<Error><Code>ExpiredToken</Code><Message>b</Message><Region>c</Region></Error>",
        "200\n\n<?xml version='1.0'?><ListBucketResult xmlns='urn:a'><EncodingType>url</EncodingType>\
         <IsTruncated>true</IsTruncated><NextContinuationToken>t</NextContinuationToken>\
         <Contents><Key>a+%2B&amp;</Key><ETag>\"1\"</ETag><Size>7</Size>\
         <LastModified>2026-01-01T00:01:00.000Z</LastModified></Contents>\
         <CommonPrefixes><Prefix>b/</Prefix></CommonPrefixes></ListBucketResult>",
    ];
    let once = gzip::compress(b"{}");
    let gzipped = [gzip::compress(&once), once]
        .map(|sent| [b"200\ncontent-encoding: gzip\n\n", &sent[..]].concat());
    texts.map(Vec::from).into_iter().chain(gzipped).collect()
}
