//! The simulated server as a program, for the tests in which the proxy starts one.

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    tickwarden_loadtest::hosted::run().await
}
