//! A Building layer lists its sublayers in a tree of groups.

use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Sublayer {
    pub id: u64,
    name: String,
    alias: String,
    model_name: String,
    layer_type: String,
    visibility: Option<bool>,
    pub is_empty: bool,
    pub sublayers: Vec<Sublayer>,
}

/// A sublayer as a client offers it.
pub struct ShownSublayer {
    pub id: u64,
    pub name: String,
    /// This is the name of the group that holds it, such as a discipline, and may be empty.
    pub group: String,
    pub is_visible: bool,
}

impl Sublayer {
    pub fn is_group(&self) -> bool {
        self.layer_type.eq_ignore_ascii_case("group")
    }

    fn title(&self) -> &str {
        if self.alias.is_empty() {
            &self.name
        } else {
            &self.alias
        }
    }
}

/// Lists the sublayers that have features, each once. The overview shows the same building as the
/// full model, so it is listed only where that is absent or empty.
pub(super) fn shown(all: &[Sublayer]) -> Vec<ShownSublayer> {
    let full_model = all
        .iter()
        .find(|it| it.model_name.eq_ignore_ascii_case("FullModel"));
    let mut found = Vec::new();
    collect(
        full_model.map_or(&[], |it| &it.sublayers),
        "",
        true,
        &mut found,
    );
    if found.is_empty() {
        collect(all, "", true, &mut found);
    }
    let mut seen = foldhash::HashSet::default();
    found.retain(|it| seen.insert(it.id));
    found
}

/// Finds a sublayer that has features, to be shown by itself. It may be the overview.
pub(super) fn alone(all: &[Sublayer], id: u64) -> Option<ShownSublayer> {
    let mut found = Vec::new();
    collect(all, "", true, &mut found);
    let mut candidates = shown(all).into_iter().chain(found);
    Some(ShownSublayer {
        is_visible: true,
        ..candidates.find(|it| it.id == id)?
    })
}

fn collect(sublayers: &[Sublayer], group: &str, is_visible: bool, found: &mut Vec<ShownSublayer>) {
    for sublayer in sublayers {
        let is_visible = is_visible && sublayer.visibility != Some(false);
        if sublayer.is_group() {
            collect(&sublayer.sublayers, sublayer.title(), is_visible, found);
        } else if !sublayer.is_empty {
            found.push(ShownSublayer {
                id: sublayer.id,
                name: sublayer.title().to_owned(),
                group: group.to_owned(),
                is_visible,
            });
        }
    }
}
