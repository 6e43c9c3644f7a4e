fn main() -> std::process::ExitCode {
    slpkfs::run()
}
