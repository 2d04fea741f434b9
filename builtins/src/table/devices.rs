//! The thin layer of devices on which the library builds input, output and the Unix interface.

operations! {
    /// An operation on the outside world.
    DeviceOp as Device;

    ReadConsole: Guard Pdss "read_console(Integer)" "-" "Reads an integer from standard input, halting every goal meanwhile.";
    DisplayConsole: Guard All "display_console(X)" "?" "Writes X as it is now on standard output.";
    PutConsole: Guard All "put_console(X)" "?" "Writes a character code or a string on standard output, and ignores anything else.";
}
