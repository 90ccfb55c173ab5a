//! Tickwarden with one more limiter, which CONTRIBUTING.md walks through.

mod books;

fn main() -> std::process::ExitCode {
    tickwarden::main([tickwarden::FEATURES, &[&books::BooksFeature]].concat())
}
