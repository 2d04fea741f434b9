//! The thin layer of devices on which the library builds input, output and the Unix interface.
//!
//! A stream is named by an integer handle: 0, 1 and 2 are the standard ones, and -1 stands for one
//! that could not be opened. An operation gives the handle back as `Same` when it has finished,
//! which is how the library orders operations.

operations! {
    /// An operation on the outside world.
    DeviceOp as Device;

    ReadConsole: Guard Pdss "read_console(Integer)" "-" "Reads an integer from standard input, halting every goal meanwhile.";
    DisplayConsole: Guard All "display_console(X)" "?" "Writes X as it is now on standard output.";
    PutConsole: Guard All "put_console(X)" "?" "Writes a character code or a string on standard output, and ignores anything else.";
    ReadInteger: Guard Library "$read_integer(Integer)" "-" "As read_console/1.";

    Open: Body Library "$open(Path, Mode, Stream)" "rr-" "Opens a file to read, write, append or update.";
    OpenStandard: Body Library "$open_standard(Input, Output, Stream)" "ii-" "A stream with operators of its own on two standard ones, of which either may be -1.";
    OpenText: Body Library "$open_text(Text, Stream)" "r-" "A stream in memory that reads Text and collects what is written.";
    Pipe: Body Library "$pipe(Input, Output)" "--" "The two ends of a new pipe.";
    SplitStream: Body Library "$split_stream(Stream, Input, Output)" "i--" "Replaces a stream by its two directions.";
    Close: Body Library "$close(Stream, Done)" "i-" "Closes a stream, or raises an exception if its output cannot be written.";
    CloseText: Body Library "$close_text(Stream, Text)" "i-" "Closes a stream in memory and gives what was written.";

    Put: Body Library "$put(Stream, Data, Same)" "ir-" "Writes a byte or a string.";
    PutBytes: Body Library "$put_bytes(Stream, Messages, Rest, Same)" "i?--" [Rest Gathers Messages] "Writes the bytes, and the putc/1 and short fwrite/1 messages, that have arrived at the front of a stream; Rest is what follows.";
    PutSpaces: Body Library "$put_spaces(Stream, Count, Same)" "ii-" "Writes spaces.";
    PutControl: Body Library "$put_control(Stream, Text, Same)" "ir-" "Writes Text if the stream is a terminal.";
    Flush: Body Library "$flush(Stream, Same)" "i-" "Writes the buffer out, or raises an exception.";
    TryFlush: Body Library "$try_flush(Stream, Result, Same)" "i--" "As $flush, but Result is 0 or -1, unless standard output fails.";
    SetBufferSize: Body Library "$set_buffer_size(Stream, Bytes, Same)" "ii-" "Sets how much output is held back.";
    GetByte: Body Library "$get_byte(Stream, Byte, Same)" "i--" "Reads a byte, or -1 at the end.";
    UngetByte: Body Library "$unget_byte(Stream, Byte, Same)" "ii-" "Pushes a byte back.";
    GetSome: Body Library "$get_some(Stream, Most, Text, Same)" "ii--" "Reads the bytes that have come, up to Most.";
    GetUntil: Body Library "$get_until(Stream, Stop, Most, Text, Same)" "iii--" "Reads up to the byte Stop, which it drops, or Most bytes; either may be -1. Text is end_of_file at the end.";
    AwaitInput: Body Library "$await_input(Stream, Ready)" "i-" "Ready is [] once there is input or it has ended.";
    InputState: Body Library "$input_state(Stream, Lines, Ended, Same)" "i---" "The newlines read so far, and 1 if a read has met the end or else 0.";
    Seek: Body Library "$seek(Stream, Offset, Origin, Result, Same)" "iii--" "As fseek in C.";
    Position: Body Library "$position(Stream, Offset, Same)" "i--" "As ftell in C.";

    PutTerm: Body Library "$put_term(Stream, Term, Style, Same)" "irr-" "Writes Term as it is now. Style is print, klic or wrapped.";
    PutCutTerm: Body Library "$put_cut_term(Stream, Term, Quoting, Length, Depth, VariableMode, Same)" "i?riir-" "Writes Term as PDSS does. Quoting is plain or quoted, and VariableMode na or nu.";
    IoOutput: Body Library "$io_output(Stream, Ready, Message, Same)" "irr-" "Serves a ground message to io:outstream.";
    GetTerm: Body Library "$get_term(Stream, Form, Term, Detail, Status, Same)" "ir----" "Reads a term in the Form plain, frozen or wrapped. Detail is the number of its variables, or the report of a syntax error.";
    Feed: Body Library "$feed(Stream, Byte, IsWhole, Same)" "ii--" "Adds a byte to what a stream in memory reads. IsWhole is 1 if it then holds the end of a term, and otherwise 0.";
    GetTokens: Body Library "$get_tokens(Stream, Tokens, Variables, Status, Same)" "i----" "Reads the tokens of a term.";
    TextToFloat: Guard Library "$text_to_float(Text, Float)" "r-" "Text spells Float.";
    UsePdssSyntax: Body Library "$use_pdss_syntax(Stream, Same)" "i-" "Makes a new stream read and write as PDSS does, not as KLIC does.";
    AddOperator: Body Library "$add_operator(Stream, Priority, Type, Name, Same)" "iirr-" "Defines an operator of the stream.";
    RemoveOperator: Body Library "$remove_operator(Stream, Type, Name, Same)" "irr-" "Removes the prefix, infix or postfix definition of Name, as Type says.";
    ClearOperators: Body Library "$clear_operators(Stream, Same)" "i-" "Removes every operator of the stream.";
    Operators: Body Library "$operators(Stream, Operators, Same)" "i--" "Lists {Name, Priority, Type} for each operator, in the order of the names.";

    PrologStart: Body Library "$prolog_start(Name, Operators, Done)" "rr-" "Claims instream or outstream, which a run may call once each, and defines each op(Priority, Type, Name) of a ground list.";
    PrologOutput: Body Library "$prolog_output(Ready, Request, Done)" "rr-" "Serves a ground request to outstream/1.";
    PrologInput: Body Library "$prolog_input(Ready, Request, Done)" "rr-" "Serves a ground request to instream/1.";
    PrologQuery: Body Library "$prolog_query(Name, Answer, Done)" "r--" "Serves a request that has an answer.";

    Listen: Body Library "$listen(Host, Port, Listener)" "ri-" "Binds a socket. Host is a path if Port is -1.";
    Accept: Body Library "$accept(Listener, Stream, Same)" "i--" "Accepts a connection.";
    Connect: Body Library "$connect(Host, Port, Stream)" "ri-" "Begins to connect. Host is a name, a vector of four bytes, or a path if Port is -1.";
    AwaitConnection: Body Library "$await_connection(Stream, Connected)" "i-" "Connected is Stream once it is connected, or -1.";
    LookAhead: Body Library "$look_ahead(Stream, Messages, Rest)" "i+-" [Rest Gathers Messages] "Looks for a close among the messages that have come to a connection. Rest is what follows them, or closed.";
    CatchSignal: Body Library "$catch_signal(Signal, Source)" "i-" "Begins to catch a signal.";
    AwaitSignal: Body Library "$await_signal(Source, Arrived)" "i-" "Arrived is [] at the next signal.";
    Clock: Body Library "$clock(Microseconds)" "-" "The time since 1970.";
    Uptime: Body Library "$uptime(Microseconds)" "-" "The time on a clock that nobody sets.";
    TimeOfDay: Body Library "$time_of_day(Milliseconds)" "-" "The time since local midnight.";
    SleepUntil: Body Library "$sleep_until(Microseconds, Atom, Alarm)" "ir-" "Alarm is Atom once $uptime has reached this time.";

    Leave: Body Library "$leave(Status)" "i" "Ends the run, once the messages on its streams have been served.";
    Arguments: Body Library "$arguments(Count, Arguments)" "--" "The command line after the program's name.";
    Times: Body Library "$times(User, System, ChildUser, ChildSystem)" "----" "Processor times in milliseconds.";
    StartMeasure: Body Library "$start_measure(Done)" "-" "Notes the processor times.";
    Measure: Body Library "$measure(User, System)" "--" "The processor times since $start_measure.";
    System: Body Library "$system(Command, Status)" "r-" "As system in C.";
    Fork: Body Library "$fork(Pid)" "-" "As fork in C.";
    Kill: Body Library "$kill(Pid, Signal, Result)" "ii-" "As kill in C.";
    Getenv: Body Library "$getenv(Name, Value)" "r-" "The value of an environment variable, or 0.";
    Putenv: Body Library "$putenv(Setting, Result)" "r-" "As putenv in C.";
    Cd: Body Library "$cd(Path, Result)" "r-" "As chdir in C.";
    Unlink: Body Library "$unlink(Path, Result)" "r-" "As unlink in C.";
    Mktemp: Body Library "$mktemp(Prefix, Path)" "r-" "Makes an empty file with a new name. Path is empty if it cannot.";
    Access: Body Library "$access(Path, Mode, Result)" "ri-" "As access in C.";
    Chmod: Body Library "$chmod(Path, Mode, Result)" "ri-" "As chmod in C.";
    Umask: Body Library "$umask(New, Old)" "i-" "As umask in C.";
    Directory: Body Library "$directory(Name, Path)" "r-" "The full path of a directory that can be read, or -1.";
    AbsolutePath: Body Library "$absolute_path(Name, Path)" "r-" "The full path of a file.";
    JoinPath: Body Library "$join_path(Directory, Name, Path)" "rr-" "The path of Name as seen from Directory.";
    MatchFiles: Body Library "$match_files(Directory, Pattern, Paths)" "rr-" "The sorted paths that match a shell pattern, or -1.";
}
