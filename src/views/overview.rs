//! Writes `overview.svg`, which is a map of the nodes by level, in the layer's own CRS.

use super::Output;
use crate::format::text;
use crate::scene::footprint::{self, Point};
use crate::scene::i3s::I3sLayer;
use crate::scene::{Graph, Scene};
use crate::source::{Optional, Result};

const MAP: f64 = 960.0;
const MARGIN: f64 = 20.0;
const TITLE: f64 = 48.0;
const LEGEND: f64 = 240.0;
const LEGEND_LINE: f64 = 22.0;
/// Browsers stall on more shapes than this. Nodes come by level, so the finest are left out.
const DRAWN_NODES: u64 = 100_000;

pub fn write(layer: &I3sLayer, out: &mut Output) -> Result<()> {
    let map = Map::new(layer)?;
    let (width, height) = (MAP + 2.0 * MARGIN + LEGEND, MAP + TITLE + MARGIN);
    let name = escape(&layer.document.name);
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="14">
<title>{name}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="{MARGIN}" y="30" font-size="20">{name}</text>
<svg x="{MARGIN}" y="{TITLE}" width="{MAP}" height="{MAP}" fill-opacity="0.06">"#
    )?;
    let mut counts: Vec<u64> = Vec::new();
    let mut total = 0;
    layer.each_node(|step, node| {
        let level = step.level as usize;
        if level == counts.len() {
            let (close, color) = (if level == 0 { "" } else { "</g>\n" }, color(level));
            writeln!(
                out,
                r#"{close}<g id="level-{level}" fill="{color}" stroke="{color}">"#
            )?;
            counts.push(0);
        }
        counts[level] += 1;
        total += 1;
        if total <= DRAWN_NODES
            && let Some(ring) = footprint::of_node(layer, node)
        {
            let name = layer.folder_of(node).unwrap_or(format!("#{}", node.id));
            let (path, name) = (map.path(ring), escape(&name));
            writeln!(out, r#"<path d="{path}"><title>{name}</title></path>"#)?;
        }
        Ok(())
    })?;
    let close = if counts.is_empty() { "" } else { "</g>\n" };
    writeln!(out, "{close}</svg>")?;
    legend(&counts, out)?;
    writeln!(out, "</svg>")
}

fn legend(counts: &[u64], out: &mut Output) -> Result<()> {
    let mut lines: Vec<_> = (counts.iter().enumerate())
        .map(|(level, count)| {
            let nodes = if *count == 1 { "node" } else { "nodes" };
            (color(level), format!("level {level}: {count} {nodes}"))
        })
        .collect();
    if counts.iter().sum::<u64>() > DRAWN_NODES {
        lines.push(("black".into(), format!("the first {DRAWN_NODES} are drawn")));
    }
    for (line, (color, text)) in lines.iter().enumerate() {
        let (x, y) = (MAP + 2.0 * MARGIN, TITLE + LEGEND_LINE * (line + 1) as f64);
        writeln!(out, r#"<text x="{x}" y="{y}" fill="{color}">{text}</text>"#)?;
    }
    Ok(())
}

/// Neighbouring levels are far apart in hue.
fn color(level: usize) -> String {
    format!("hsl({},75%,38%)", (215 + level * 137) % 360)
}

fn escape(text: &str) -> String {
    let printable = text::printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text::html_text(&printable)
}

/// Turns positions in the layer's CRS into pixels.
struct Map {
    top_left: Point,
    /// These are the pixels in a unit of x and of y.
    scale: Point,
    is_geographic: bool,
}

impl Map {
    /// The map takes in the root's footprint and the layer's extent.
    fn new(layer: &I3sLayer) -> Result<Self> {
        let is_geographic = layer.crs().is_geographic;
        let root = layer.roots().pop().map(|id| layer.node(&id).optional());
        let outline =
            (root.transpose()?.flatten()).and_then(|root| footprint::of_node(layer, &root));
        let mut points = parts(outline.unwrap_or_default(), is_geographic).concat();
        if let Some([west, south, east, north]) = layer.document.extent() {
            points.extend([[west, south], [east, north]]);
        }
        let [min, max] = footprint::extent(&points).unwrap_or([[0.0; 2], [1.0; 2]]);
        let middle = f64::midpoint(min[1], max[1]);
        let squeeze = if is_geographic {
            middle.to_radians().cos().max(0.01)
        } else {
            1.0
        };
        let span = ((max[0] - min[0]) * squeeze).max(max[1] - min[1]).max(1e-9);
        // Children may reach a little past their root.
        let (scale, border) = (MAP / (span * 1.1), span * 0.05);
        Ok(Self {
            top_left: [min[0] - border / squeeze, max[1] + border],
            scale: [scale * squeeze, scale],
            is_geographic,
        })
    }

    fn path(&self, ring: Vec<Point>) -> String {
        let mut path = String::new();
        for part in parts(ring, self.is_geographic) {
            for (at, [x, y]) in part.iter().enumerate() {
                let x = (x - self.top_left[0]) * self.scale[0];
                let y = (self.top_left[1] - y) * self.scale[1];
                path += &format!("{}{x:.1},{y:.1}", if at == 0 { 'M' } else { 'L' });
            }
            path.push('Z');
        }
        path
    }
}

fn parts(ring: Vec<Point>, is_geographic: bool) -> Vec<Vec<Point>> {
    if is_geographic {
        footprint::split_at_antimeridian(&ring)
    } else {
        vec![ring]
    }
}
