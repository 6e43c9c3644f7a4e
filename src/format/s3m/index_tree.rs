//! The index tree beside a root tile names every tile below it.

use serde::Deserialize;

use crate::format::Result;

/// An index tree holds the references in one index file, each relative to that file.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct IndexTree {
    pub tiles: Vec<String>,
    /// These further index files hold the deeper levels.
    pub nested: Vec<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct File {
    lod_tree_export: Branch,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Branch {
    tile_info: TileInfo,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TileInfo {
    model_path: Option<String>,
    index_file_path: Option<String>,
    children: Option<Vec<Branch>>,
}

impl IndexTree {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut tree = Self::default();
        let mut pending = vec![super::parse_json::<File>(bytes)?.lod_tree_export];
        while let Some(Branch { tile_info }) = pending.pop() {
            let named = |path: Option<String>| path.filter(|path| !path.is_empty());
            for path in [tile_info.model_path, tile_info.index_file_path]
                .map(named)
                .into_iter()
                .flatten()
            {
                // SuperMap's writer may also name a nested index as the model.
                if path.ends_with(".json") {
                    tree.nested.push(path);
                } else {
                    tree.tiles.push(path);
                }
            }
            pending.extend(tile_info.children.into_iter().flatten().rev());
        }
        Ok(tree)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_and_nested_indexes_are_found_at_every_level() {
        let tree = IndexTree::parse(
            br#"{"lodTreeExport": {"name": "T", "tileInfo": {"modelPath": "T.s3mb", "children": [
                {"tileInfo": {"modelPath": "A.s3mb", "children": [{"tileInfo": {"modelPath": "B.s3mb"}}]}},
                {"tileInfo": {"modelPath": "C.s3mb", "indexFilePath": "C.json", "children": null}}
            ]}}}"#,
        )
        .unwrap();
        assert_eq!(tree.tiles, ["T.s3mb", "A.s3mb", "B.s3mb", "C.s3mb"]);
        assert_eq!(tree.nested, ["C.json"]);
    }
}
