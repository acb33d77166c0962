//! The `treemc` command.

fn main() -> std::process::ExitCode {
    treemc::main(&treemc::Registry::standard())
}
