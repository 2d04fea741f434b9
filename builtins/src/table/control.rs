//! Built-ins that make and steer goals: mergers, priorities, code as data and Sho-en.

operations! {
    /// An operation on goals, code or Sho-en.
    ControlOp as Control;

    Merge: Body All "merge(In, Out)" "?-" [Out Gathers In] "Out has the messages of In. A vector of streams in place of a stream adds inputs.";
    WhenDemanded: Body Library "$when_demanded(X, Done)" "--" "X is a new variable. Done is [] once X is waited for or bound; a goal that waits for Done is never in deadlock.";
    CurrentPriority: Guard Klic "current_priority(Priority)" "n" "The priority of the calling goal.";
    PriorityBounds: Body All "current_priority(Priority, Least, Greatest)" "nnn" "The priority of the calling goal, and the bounds of its Sho-en.";
    CurrentNode: Body All "current_node(Node, Nodes)" "nn" "The number of this worker, from 0, and how many there are.";
    CurrentProcessor: Body All "current_processor(Node, Columns, Rows)" "nnn" "The number of this worker, and the size of the grid of workers.";
    OnFirstWorker: Guard Library "$on_first_worker" "" "This is the worker that has the devices.";

    Apply: Body All "apply(Code, Arguments)" "r+" "Calls the public predicate {Module, Name, Arity} with the elements of a vector.";
    PredicateToCode: Body All "predicate_to_code(Module, Name, Arity, Code)" "rri-" "Code is {Module, Name, Arity} if that predicate is public, and otherwise [].";
    CodeToPredicate: Body All "code_to_predicate(Code, Module, Name, Arity, Spied)" "r--nn" "Takes a code apart. Spied is 1 if the tracer spies on it, and otherwise 0.";
    NewModule: Body Library "$new_module(Name, Module)" "r-" "The module object of this name, or Name if there is no such module.";
    NewPredicate: Body Library "$new_predicate(ModuleName, Name, Arity, Predicate)" "rri-" "The predicate object of this name.";
    ModuleName: Guard Library "$module(X, Name)" "r-" "X is a module object.";
    PredicateName: Guard Library "$predicate(X, ModuleName, Name, Arity)" "r--n" "X is a predicate object.";
    IsModule: Guard Klic "module(X, Ignored)" "r-" "X is a module object. Ignored is a new variable.";
    IsPredicate: Guard Klic "code(X, Ignored1, Ignored2, Ignored3)" "r---" "X is a predicate object. The others are new variables.";
    Defines: Guard Library "$defines(Module, Name, Arity)" "rri" "Module is a module object that has this public predicate.";

    Raise: Body All "raise(Tag, Type, Info)" "i+?" "Reports exception 12 to the nearest Sho-en whose tag shares a bit with Tag, once Type is ground.";
    ConsumeResource: Body All "consume_resource(Reductions)" "i" "Charges the Sho-en as if it had made this many reductions.";
    Execute: Body Library "$execute(Code, Arguments, Lower, Upper, Tag, Control, Report)" "r+iii?-" [Report Gathers Arguments] "Makes a Sho-en.";
    Fail: Body Library "$fail(Message, Culprit)" "r?" "Raises exception 0, with a message about a request that the library cannot serve.";
    Collect: Body Library "$collect(Before, After)" "n-" "Collects garbage and gives the words in use before and after.";
    CodeDevice: Body Library "$code_device(Command, Done)" "+-" "Hands a command of the code device to the shell.";
    Postmortem: Body Library "$postmortem(Code, Arguments, Done)" "r+-" "Registers the goal to run when the program ends.";
}
