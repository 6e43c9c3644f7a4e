//! Reads and changes the members of JSON documents, any of which may be absent.

use foldhash::HashSet;
use serde_json::{Value, json};

/// Says whether a member of an object is this name. ArcGIS compares names without regard to case.
pub fn names(object: &Value, member: &str, name: &str) -> bool {
    object[member]
        .as_str()
        .is_some_and(|it| it.eq_ignore_ascii_case(name))
}

/// Lists the elements of an array, if there is one.
pub fn elements(array: Option<&mut Value>) -> impl Iterator<Item = &mut Value> {
    array.and_then(Value::as_array_mut).into_iter().flatten()
}

/// Removes the elements that pass a test from an array, if there is one, and counts them.
pub fn remove_where(array: Option<&mut Value>, mut test: impl FnMut(&mut Value) -> bool) -> usize {
    array.and_then(Value::as_array_mut).map_or(0, |array| {
        let before = array.len();
        array.retain_mut(|element| !test(element));
        before - array.len()
    })
}

/// Removes the elements of an array whose member is one of these names.
pub fn remove_named(array: Option<&mut Value>, member: &str, names: &[&str]) {
    let names = HashSet::from_iter(names.iter().map(|name| name.to_ascii_lowercase()));
    remove_where(array, |it| {
        (it[member].as_str()).is_some_and(|name| names.contains(&name.to_ascii_lowercase()))
    });
}

/// Adds an element to an array member of an object, which is made if it is absent.
pub fn push(object: &mut Value, member: &str, element: Value) {
    match &mut object[member] {
        Value::Array(array) => array.push(element),
        other => *other = json!([element]),
    }
}
