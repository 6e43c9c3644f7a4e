//! Measures slpkfs and its peers in turn, checks every byte that is read, and prints the ratios.

mod fleet;
mod rows;
mod soak;
mod tools;

use clap::{Parser, ValueEnum};
use tools::{Bench, report};

#[derive(Parser)]
struct Arguments {
    /// What to measure; by default all but the soak
    groups: Vec<Group>,
    /// How many turns each contestant gets; the median counts
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// How long the soak lasts
    #[arg(long, default_value_t = 600)]
    seconds: u64,
    /// The soak's requests a second, to which its other work is in proportion; by default no limit
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// `cargo bench` passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Group {
    Mount,
    Read,
    Find,
    Tar,
    Serve,
    Catalog,
    Large,
    Readers,
    Edit,
    Commit,
    Table,
    Listing,
    Patch,
    Download,
    Laz,
    Export,
    Misses,
    Tiles,
    Check,
    Scale,
    Memory,
    Fleet,
    Soak,
}

fn main() {
    let mut arguments = Arguments::parse();
    if arguments.groups.is_empty() {
        arguments.groups = Group::value_variants().to_vec();
        arguments.groups.retain(|&group| group != Group::Soak);
    }
    let bench = Bench::new(arguments.rounds.into());
    report::machine();
    if arguments.groups != [Group::Soak] {
        report::heading();
    }
    for group in arguments.groups {
        match group {
            Group::Mount => rows::mounting::first_file(&bench),
            Group::Read => rows::reading::random_files(&bench),
            Group::Find => rows::walking::find(&bench),
            Group::Tar => rows::walking::tar(&bench),
            Group::Catalog => rows::serving::catalog(&bench),
            Group::Serve => rows::serving::random_keys(&bench),
            Group::Large => rows::large::one_entry(&bench),
            Group::Readers => rows::large::many_readers(&bench),
            Group::Edit => rows::editing::many_files(&bench),
            Group::Commit => rows::writing::commit(&bench),
            Group::Table => rows::table::one_cell(&bench),
            Group::Listing => rows::listing::whole_layer(&bench),
            Group::Patch => rows::cheap_commits::one_edit(&bench),
            Group::Download => rows::download::with_delay(&bench),
            Group::Laz => rows::exporting::laz(&bench),
            Group::Export => rows::exporting::ten_times(&bench),
            Group::Misses => rows::misses::behind_nginx(&bench),
            Group::Tiles => rows::tiles::all(&bench),
            Group::Check => rows::checking::beside_unzip(&bench),
            Group::Scale => rows::scaling::ten_times(&bench),
            Group::Memory => rows::mounting::after_every_file(&bench),
            Group::Fleet => fleet::run(&bench),
            Group::Soak => soak::run(&bench, arguments.seconds, arguments.rate),
        }
    }
}
