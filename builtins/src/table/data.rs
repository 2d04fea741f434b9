//! Built-ins that inspect and make terms.
//!
//! Outside `pdss`, what reads or sets an element of a string also takes a vector, and the reverse.

operations! {
    /// An operation on terms.
    DataOp as Data;

    Same: Guard Library "$same(X, Y)" "??" "X and Y are the same term: a guard unification.";
    Match: Guard Library "$match(X, Pattern, Parts)" "??-" [Parts Gathers X] "X matches Pattern. The vector Parts has what stands in X for each of its wildcards, from the left.";
    Diff: Guard Pdss "diff(X, Y)" "??" "X and Y differ somewhere. X \\= Y means this in pdss and ghc.";
    DiffFunctors: Guard Klic "diff(X, Y)" "rr" "The principal functors differ. X \\= Y means this in klic.";
    Compare: Guard All "compare(X, Y, Order)" "rrn" "Order is below, at or above 0 as X is before, equal to or after Y in the standard order.";
    Hash: Guard Klic "hash(X, Hash)" "rn" "Hash is a non-negative integer computed from all of X.";
    HashGuard: Guard Klic "hash(X, Hash, Same)" "+n-" [Same Is X] "As hash/2; Same is X.";
    HashKeep: Body Pdss "hash(X, Hash, Same)" "+n-" [Same Is X] "Hash is a non-negative integer computed from X; Same is X.";
    Unbound: Body All "unbound(X, Result)" "?-" [Result Holds X] "Result is {X} if X is bound now, and otherwise a vector of two integers and X. Never waits.";
    TagAndValue: Guard Klic "tag_and_value(X, Tag, Value)" "rnn" "Tag is 2 if X is atomic, 1 if it is a list cell, and otherwise 3. Value is the integer, the number of the atom, or the present address.";
    IsGround: Guard Library "$is_ground(X)" "?" "X holds no unbound variable now. Never waits.";
    IsCyclic: Guard Library "$is_cyclic(X)" "r" "X contains itself, or a term that does, as far as it is bound now.";
    Ground: Body Library "$ground(X, Done)" "?-" "Done is [] once X holds no unbound variable.";

    VectorSize: Guard All "vector(X, Size)" "rn" "X is a vector of Size elements.";
    VectorSizeKeep: Body All "vector(Vector, Size, Same)" "+n-" [Same Is Vector] "Vector has Size elements; Same is Vector.";
    NewVector: Body All "new_vector(Vector, Size)" "-+" [Vector Gathers Size] "Vector holds Size zeros. Outside pdss, Size may be the list of elements.";
    VectorElement: Both All "vector_element(Vector, Index, Element)" "ri-" [Element PartOf Vector] "Element is at Index, counted from 0.";
    VectorElementKeep: Body All "vector_element(Vector, Index, Element, Same)" "+i--" [Element PartOf Vector, Same Is Vector] "As vector_element/3; Same is Vector.";
    SetVectorElement: Body All "set_vector_element(Vector, Index, Element, New)" "+i?-" [New Updates Vector, New Holds Element] "New is Vector with Element at Index.";
    SwapVectorElement: Body All "set_vector_element(Vector, Index, Old, Element, New)" "+i-?-" [Old PartOf Vector, New Updates Vector, New Holds Element] "New is Vector with Element at Index, where Old was.";

    StringSize: Guard All "string(X, Size, Bits)" "rnn" "X is a string of Size elements, each Bits wide.";
    StringLength: Guard Klic "string(X, Size)" "rn" "X is a string of Size elements.";
    StringSizeKeep: Body All "string(String, Size, Bits, Same)" "+nn-" [Same Is String] "String has Size elements, each Bits wide; Same is String.";
    NewString: Body All "new_string(String, Size, Bits)" "-+i" "String holds Size zeros of 1 to 32 Bits. Outside pdss, Size may be the list of elements.";
    StringElement: Both All "string_element(String, Index, Element)" "ri-" [Element PartOf String] "Element is at Index, counted from 0.";
    StringElementKeep: Body All "string_element(String, Index, Element, Same)" "+i--" [Element PartOf String, Same Is String] "As string_element/3; Same is String.";
    SetStringElement: Body All "set_string_element(String, Index, Element, New)" "+ii-" [New Updates String] "New is String with Element at Index.";
    Substring: Body All "substring(String, Start, Length, Part, Same)" "+ii--" [Same Is String] "Part is the Length elements from Start on; Same is String.";
    SetSubstring: Body All "set_substring(String, Start, Part, New)" "+ir-" [New Updates String] "New is String with Part written over it at Start.";
    AppendString: Body All "append_string(Front, Back, Whole)" "rr-" "Whole is Front followed by Back.";
    StringLess: Guard Klic "string_less_than(X, Y)" "rr" "String X is before string Y in dictionary order, or float X is below float Y.";
    StringNotLess: Guard Klic "string_not_less_than(X, Y)" "rr" "Of two strings or two floats, X is not the lesser.";
    SearchCharacter: Body Klic "search_character(String, Start, End, Character, Index)" "riiin" "Index is the first place of Character from Start to End, both included and in either direction, or -1.";

    Element: Both Library "$element(Array, Index, Element)" "ri-" [Element PartOf Array] "The element of a vector or a string.";
    StringBegins: Guard Library "$string_begins(String, Size, Bits, List)" "riir" "String has Size elements, each Bits wide, and List begins with them.";
    Split: Body Library "$split(Array, At, Lower, Upper)" "+i--" [Lower Gathers Array, Upper Gathers Array] "Cuts a vector or a string in two.";
    Join: Body Library "$join(Lower, Upper, Joined)" "++-" [Joined Gathers Lower, Joined Gathers Upper] "Joins two vectors or two strings.";

    Functor: Both Klic "functor(X, Name, Arity)" "r-n" [Name Is X] "X has this principal functor. Other terms are their own Name, with Arity 0.";
    Arg: Both Klic "arg(Position, Term, Argument)" "ir-" [Argument PartOf Term] "Argument is at Position, counted from 1.";
    NewFunctor: Body Klic "new_functor(Term, Name, Arity)" "-+i" [Term Is Name] "Term has this principal functor, and zeros as arguments.";
    Rotcnuf: Body Klic "rotcnuf(Term, Name, Arity)" "-+i" [Term Is Name] "Term has this principal functor, and new variables as arguments.";
    Compose: Guard Library "$compose(Name, Arguments, Term)" "r?-" [Term Gathers Arguments] "Term is the functor with this Name and this list of Arguments, which is short and already whole. Never waits for the list.";
    SetArg: Body Klic "setarg(Position, Term, Argument, New)" "i+?-" [New Updates Term, New Holds Argument] "New is Term with Argument at Position.";
    SwapArg: Body Klic "setarg(Position, Term, Old, Argument, New)" "i+-?-" [Old PartOf Term, New Updates Term, New Holds Argument] "New is Term with Argument at Position, where Old was.";

    InternAtom: Body All "intern_atom(Atom, Name)" "-r" "Atom has the string Name as its name.";
    NewAtom: Body All "new_atom(Atom)" "-" "Atom differs from every other atom.";
    AtomName: Body All "atom_name(Atom, Name)" "r-" "Name is the name of Atom, as a string.";
    AtomNumber: Body All "atom_number(Atom, Number)" "rn" "Number identifies Atom within this run.";
}
