//! slpkfs as an installed program: `setup`, mount(8), ordinary users and the examples.

mod helper;
mod mistakes;
mod setup;
mod site;
mod users;
