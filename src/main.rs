/// Runs before the libraries' constructors, which take a while and start threads.
#[used]
#[unsafe(link_section = ".preinit_array")]
static HOLD_SIGNALS: extern "C" fn() = polder::hold_signals;

fn main() -> std::process::ExitCode {
    polder::command_line()
}
