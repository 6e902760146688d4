using MLBridge.Compute;

namespace MLBridge.Paths;

/// <summary>Adds chains to programs.</summary>
internal static class Chains
{
    /// <summary>Walks a chain on a grid, which has the program's number of steps.</summary>
    public static Payoff Walk(this PathProgram program, IChain chain, TimeGrid grid) =>
        new Coupling(grid, levels: 1).Walk(program, chain)[0];

    /// <summary>
    /// Walks a chain in the program's number of equal steps. The earliest and latest time may differ from path to path.
    /// </summary>
    public static Payoff Walk(this PathProgram program, IChain chain, Expr from, Expr to)
    {
        Expr span = program.Fixed((to - from) / program.Steps);
        Expr number = TimeGrid.StepNumbers(program.Steps);
        Expr elapsed = number * span;
        var tick = new Tick(from + elapsed, span, elapsed, Expr.Min(number, 1) * span, program.Noise(chain.NoiseWidth));
        return program.Walk(chain, [tick], new Tick(to, Span: 0, Elapsed: to - from, Previous: span, Noise: 0));
    }

    /// <summary>
    /// Walks a chain through the given ticks, which are in the order of time, in each step of the program.
    /// </summary>
    public static Payoff Walk(this PathProgram program, IChain chain, Tick[] ticks, Tick end)
    {
        if (program.Reversed != chain.Backward)
        {
            throw new ArgumentException("The program runs against the chain's direction.", nameof(program));
        }

        PathState[] states = Array.ConvertAll(chain.Initial, program.State);
        Expr[] values = Array.ConvertAll(states, state => state.Value);
        IEnumerable<Tick> inOrder = chain.Backward ? ticks.AsEnumerable().Reverse() : ticks;
        Expr[] nextValues = inOrder.Aggregate(values, chain.Step);
        foreach ((PathState state, Expr next) in states.Zip(nextValues))
        {
            state.Next = next == state.Value ? null : next;
        }

        return chain.Finish(values, end);
    }
}
