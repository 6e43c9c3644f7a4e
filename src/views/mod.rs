//! Files that are synthesized from a source when they are asked for.
