//! Every decoder holds an image to the limit before it allocates the pixels.

use crate::format::{Error, Result};
use crate::limits;

/// Returns the number of pixels, if it is within the limit.
pub fn check_size(width: u32, height: u32) -> Result<u64> {
    match u64::from(width) * u64::from(height) {
        pixels @ 1..=limits::TEXTURE_PIXELS => Ok(pixels),
        _ => Err(Error::new(format!(
            "an image of {width} by {height}, where the limit is 1 to {} pixels",
            limits::TEXTURE_PIXELS
        ))),
    }
}
