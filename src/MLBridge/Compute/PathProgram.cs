using System.Runtime.CompilerServices;

namespace MLBridge.Compute;

/// <summary>
/// What is done along each path, said once for all back ends: states are set from inputs, advanced for a number of
/// steps, and turned into outputs. In <see cref="PathState.Next"/> and <see cref="Record"/>, a state's value is the one
/// before the step; in <see cref="Output"/>, the one after the last step. <see cref="Expr.PerStep"/> constants and
/// tapes belong inside the steps.
/// </summary>
/// <param name="steps">The number of steps. With none, the program simply maps inputs to outputs.</param>
internal sealed class PathProgram(int steps = 0)
{
    private readonly List<Port> arguments = [];
    private readonly List<Port> results = [];
    private readonly List<PathState> states = [];
    private readonly List<Draw> draws = [];

    public int Steps { get; } = steps;

    /// <summary>Whether paths 2k and 2k + 1 have opposite normal noise, and the same uniform noise.</summary>
    public bool Antithetic { get; init; }

    /// <summary>Whether the step number, which picks the rows of constants, tapes and records, counts down.</summary>
    public bool Reversed { get; init; }

    /// <summary>The inputs and tapes, in the order in which they were declared and are passed.</summary>
    public IReadOnlyList<Port> Arguments => arguments;

    /// <summary>The outputs and records, in the order in which they were declared and are returned.</summary>
    public IReadOnlyList<Port> Results => results;

    public IReadOnlyList<PathState> States => states;

    public IReadOnlyList<Draw> Draws => draws;

    /// <summary>The states that change.</summary>
    public PathState[] Moving => [.. states.Where(state => state.Next is not null)];

    /// <summary>What the start computes: the states' initial values.</summary>
    public Expr[] StartRoots => [.. states.Select(state => state.Initial)];

    /// <summary>What each step computes: the moving states' next values, then the records.</summary>
    public Expr[] StepRoots =>
        [
            .. Moving.Select(state => state.Next!.Spread(state.Value.Width)),
            .. results.Where(port => port.PerStep).Select(port => port.Node),
        ];

    /// <summary>What the end computes: the outputs.</summary>
    public Expr[] OutputRoots => [.. results.Where(port => !port.PerStep).Select(port => port.Node)];

    /// <summary>Whether a tensor function of the user's occurs.</summary>
    public bool HasCalls => Nodes.Exists(node => node.Op == Op.Call);

    /// <summary>Whether something occurs that only the tensor back end can run.</summary>
    public bool NeedsTensors => Nodes.Exists(node => node.Op is Op.Call or Op.Convolve or Op.ConvolveTransposed);

    /// <summary>The most components of any node after the start.</summary>
    public int WidestNode => Graph.Sorted([.. StepRoots, .. OutputRoots]).Select(node => node.Width).Append(1).Max();

    private List<Expr> Nodes => Graph.Sorted([.. StartRoots, .. StepRoots, .. OutputRoots]);

    /// <summary>A value for each path, passed as a tensor [rows, width].</summary>
    public Expr Input(int width) => Add(arguments, new Port(Expr.Input(width), PerStep: false)).Node;

    /// <summary>A value for each path and step, passed as a tensor [steps, paths, width].</summary>
    public Expr Tape(int width) => Add(arguments, new Port(Expr.Input(width), PerStep: true)).Node;

    /// <summary>
    /// Standard normal numbers, drawn afresh at the start, in each step and at the end, wherever they are used.
    /// </summary>
    public Expr Noise(int width) => Add(draws, new Draw(Expr.Input(width), Normal: true)).Node;

    /// <summary>Like <see cref="Noise"/>, but uniform in (0, 1).</summary>
    public Expr Uniform(int width) => Add(draws, new Draw(Expr.Input(width), Normal: false)).Node;

    /// <summary>
    /// A value carried from step to step. Its start may use inputs, noise, and the starts of earlier states.
    /// </summary>
    public PathState State(Expr initial)
    {
        Expr AtStart(Expr node, Expr[] args) => states.Find(state => state.Value == node)?.Initial ?? node.With(args);
        return Add(states, new PathState(Graph.Rewrite(initial, AtStart)));
    }

    /// <summary>A value worked out once for each path, at its start.</summary>
    public Expr Fixed(Expr value) => value.Op == Op.Constant ? value : State(value).Value;

    /// <summary>Returns a value from every step, as a tensor [steps, paths, width].</summary>
    public void Record(Expr value) => results.Add(new Port(value, PerStep: true));

    /// <summary>Returns a value from after the last step, as a tensor [paths, width].</summary>
    public void Output(Expr value) => results.Add(new Port(value, PerStep: false));

    /// <summary>Returns a value's sum over the paths from every step, as a tensor [steps, width].</summary>
    public void RecordTotal(Expr value) => results.Add(new Port(value, PerStep: true, IsTotal: true));

    /// <summary>Returns a value's sum over the paths from after the last step, as a tensor [width].</summary>
    public void OutputTotal(Expr value) => results.Add(new Port(value, PerStep: false, IsTotal: true));

    /// <summary>The number of the step that is taken after so many others.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int StepNumber(int done) => Reversed ? Steps - 1 - done : done;

    private static T Add<T>(List<T> list, T item)
    {
        list.Add(item);
        return item;
    }
}

/// <summary>An argument or a result of a <see cref="PathProgram"/>.</summary>
internal sealed record Port(Expr Node, bool PerStep, bool IsTotal = false);

/// <summary>A source of noise in a <see cref="PathProgram"/>.</summary>
internal sealed record Draw(Expr Node, bool Normal);

/// <summary>A value that a <see cref="PathProgram"/> carries from step to step.</summary>
internal sealed class PathState(Expr initial)
{
    public Expr Initial { get; } = initial;

    public Expr Value { get; } = Expr.Input(initial.Width);

    /// <summary>The value after a step. If null, the state keeps its value.</summary>
    public Expr? Next { get; set; }
}
