using MLBridge.Compute;

namespace MLBridge.Paths;

/// <summary>
/// Walks a chain on a grid and on coarser ones, all along one Brownian path. Their differences show the bias of the
/// steps, which independent paths would bury in their scatter. A step of level k spans 2ᵏ of the grid's.
/// </summary>
/// <param name="grid">The finest grid.</param>
/// <param name="levels">The number of levels, with the finest.</param>
internal sealed class Coupling(TimeGrid grid, int levels)
{
    /// <summary>Three levels cancel a bias of first order and measure what is left.</summary>
    public const int MostLevels = 3;

    /// <summary>The steps of a program that walks it, each of which is one of the coarsest level.</summary>
    public int Rounds => (grid.Steps + Stride - 1) / Stride;

    /// <summary>The finest steps in a round.</summary>
    private int Stride => 1 << (levels - 1);

    /// <summary>How many levels have two steps or more on a grid; at least the finest.</summary>
    public static int LevelsOn(TimeGrid grid) =>
        1 + Enumerable.Range(1, MostLevels - 1).Count(level => grid.Steps > 1 << level);

    /// <summary>A program with one output for each level: the log weight, then the values.</summary>
    /// <param name="chain">The chain from a point.</param>
    /// <param name="width">The numbers in a point.</param>
    /// <param name="antithetic">Whether paths come in pairs with opposite noise.</param>
    public PathProgram Program(Func<Expr, IChain> chain, int width, bool antithetic)
    {
        var program = new PathProgram(Rounds) { Antithetic = antithetic, Reversed = chain(Expr.Input(width)).Backward };
        foreach (Payoff payoff in Walk(program, chain(program.Input(width))))
        {
            program.Output(payoff.Values is null ? payoff.LogWeight : Expr.Join(payoff.LogWeight, payoff.Values));
        }

        return program;
    }

    /// <summary>Adds the walks to a program of <see cref="Rounds"/> steps. The finest payoff comes first.</summary>
    public Payoff[] Walk(PathProgram program, IChain chain)
    {
        var payoffs = new Payoff[levels];
        Expr[] noises = [.. Enumerable.Range(0, Stride).Select(_ => program.Noise(chain.NoiseWidth))];
        for (int level = 0; level < levels; level++)
        {
            int size = 1 << level;
            Tick[] ticks = [.. noises.Select((noise, i) => TickAt(i * size, size, noise))];
            payoffs[level] = program.Walk(chain, ticks, End(size));
            noises = [.. ticks.Chunk(2).Select(JointNoise)];
        }

        return payoffs;
    }

    /// <summary>The noise of the step that spans two.</summary>
    private static Expr JointNoise(Tick[] pair)
    {
        Expr share = Expr.FiniteOr(pair[0].Span / (pair[0].Span + pair[^1].Span), 0);
        return (Expr.Sqrt(share) * pair[0].Noise) + (Expr.Sqrt(1 - share) * pair[^1].Noise);
    }

    /// <summary>The step over some of the finest, from an offset within each round.</summary>
    private Tick TickAt(int offset, int size, Expr noise)
    {
        Expr start = TimeInRounds(offset);
        return new Tick(
            start,
            Span: TimeInRounds(offset + size) - start,
            Elapsed: start - grid.Times[0],
            Previous: start - TimeInRounds(offset - size),
            noise
        );
    }

    private Tick End(int size)
    {
        double last = grid.Times[^1];
        double previous = last - TimeOf((Rounds * Stride) - size);
        return new Tick(last, Span: 0, Elapsed: last - grid.Times[0], previous, Noise: 0);
    }

    private Expr TimeInRounds(int offset) =>
        Expr.PerStep(Enumerable.Range(0, Rounds).Select(round => TimeOf((round * Stride) + offset)));

    /// <summary>Steps of length 0 fill up the first round.</summary>
    private double TimeOf(int node)
    {
        int padding = (Rounds * Stride) - grid.Steps;
        return grid.Times[Math.Max(0, node - padding)];
    }
}
