//! Chooses between two ways to read a cell, by the cells that can be read in only one of them.

/// The two readings of one cell, such as with a decimal point and with a decimal comma.
pub type Readings<T> = [Option<T>; 2];

/// For each of two ways to read, whether some cell can be read in that way alone.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Votes([bool; 2]);

impl Votes {
    pub fn note<T>(&mut self, readings: &Readings<T>) {
        match readings {
            [Some(_), None] => self.0[0] = true,
            [None, Some(_)] => self.0[1] = true,
            _ => {}
        }
    }

    /// Returns the way that all votes are for.
    pub fn winner(self) -> Option<usize> {
        (self.0[0] != self.0[1]).then_some(usize::from(self.0[1]))
    }

    pub fn is_empty(self) -> bool {
        self == Self::default()
    }
}

/// Lists the distinct readings that remain once a way, if any, has been chosen.
pub fn remaining<T: PartialEq>(readings: Readings<T>, chosen: Option<usize>) -> Vec<T> {
    match (readings, chosen) {
        ([Some(first), Some(_)], Some(0)) => vec![first],
        ([Some(first), Some(second)], _) if chosen.is_some() || first == second => vec![second],
        (readings, _) => readings.into_iter().flatten().collect(),
    }
}
