//! Drives Chromium through `browser.mjs`. The browser can reach nothing but this machine.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use crate::support::*;

/// What the page showed after one step, and after a click near the middle of its picture.
#[derive(Debug, Deserialize)]
pub struct Visit {
    /// The share of the window that is not background.
    pub drawn: f64,
    /// How many there are, at five bits a channel.
    pub colors: usize,
    pub change: Change,
    pub triangles: Option<f64>,
    pub title: String,
    pub message: String,
    pub warnings: Vec<String>,
    /// The entries of the menu of colours, and the lines of the legend.
    pub choices: Vec<String>,
    pub legend: Vec<String>,
    /// The layers that are switched on.
    pub shown: Vec<String>,
    /// The layer that was clicked, if there are several.
    pub layer: String,
    pub attributes: BTreeMap<String, String>,
    /// The latitude, longitude and height that were clicked.
    pub position: Option<[f64; 3]>,
    pub failures: Vec<String>,
    pub requests: Vec<String>,
}

/// How a picture differs from that of the step before, from 0 to 1.
#[derive(Debug, Deserialize)]
pub struct Change {
    /// Of the pixels that are drawn in either, this share is drawn in just one.
    pub outline: f64,
    /// This is the mean difference of a channel, where both are drawn.
    pub color: f64,
}

/// Takes steps that may meet failed requests. A step is a URL, `color=CHOICE` or `switch=LAYER`.
///
/// Set `SLPKFS_TEST_PICTURES` to a folder to keep the screenshots, in `pictures` below it.
pub fn take_steps(steps: &[String], pictures: &str) -> Vec<Visit> {
    let kept = std::env::var_os("SLPKFS_TEST_PICTURES").map(|it| PathBuf::from(it).join(pictures));
    if let Some(folder) = &kept {
        std::fs::create_dir_all(folder).unwrap();
    }
    let mut command = node("serving/browser.mjs");
    let report = command.arg(kept.unwrap_or_default()).args(steps).succeeds();
    serde_json::from_str(&report).unwrap()
}

/// Takes steps in which nothing may fail.
pub fn browse<const N: usize>(steps: [String; N], pictures: &str) -> [Visit; N] {
    let visits = take_steps(&steps, pictures);
    visits.iter().for_each(Visit::expect_no_fault);
    visits.try_into().unwrap()
}

impl Visit {
    #[track_caller]
    pub fn expect_no_fault(&self) {
        let is_sound = self.failures.is_empty() && self.message.is_empty();
        assert!(is_sound, "{self:?}");
    }
}

pub fn viewer(nginx: &Nginx, name: &str) -> String {
    nginx.url(&format!("/{name}/views/viewer.html"))
}

/// The folder to give to `--cesium`.
pub fn cesium() -> String {
    node_modules().join("cesium").display().to_string()
}
