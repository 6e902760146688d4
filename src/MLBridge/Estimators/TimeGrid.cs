using MLBridge.Compute;

namespace MLBridge.Estimators;

/// <summary>The times that a walk passes through, rising.</summary>
internal sealed record TimeGrid(double[] Times)
{
    public const int MostSteps = 100_000;

    public int Steps => Times.Length - 1;

    /// <summary>How many of the chains with steps h, 2h and 4h have two steps or more.</summary>
    public int Levels =>
        Steps >= 5 ? 3
        : Steps >= 3 ? 2
        : 1;

    /// <summary>The fewest equal steps that are no longer than the given one, but for rounding: 0.07 takes 7 steps of 0.01.</summary>
    public static int StepsOf(double span, double step) =>
        Math.Ceiling(span / step * (1 - 1e-9)) is <= MostSteps and var steps
            ? Math.Max(1, (int)steps)
            : throw new InputException(
                $"the step is so short that a path would take more than {MostSteps} of them. Give a longer step, or none."
            );

    public static TimeGrid Even(double from, double to, int steps) => Spaced(from, to, steps, share => share);

    /// <summary>Steps that shrink toward both ends, where narrow densities and steep costs make paths change fastest.</summary>
    public static TimeGrid Crowded(double from, double to, int steps) =>
        Spaced(from, to, steps, share => Math.Pow(Math.Sin(Math.PI * share / 2), 2));

    /// <summary>
    /// A program with one output for each level k: the log weight and the values of the chain whose steps each span 2ᵏ of
    /// this grid's. All levels follow one Brownian path.
    /// </summary>
    /// <param name="chain">The chain from a point.</param>
    /// <param name="width">The numbers in a point.</param>
    /// <param name="levels">The number of levels.</param>
    /// <param name="antithetic">Whether paths come in pairs with opposite noise.</param>
    public PathProgram Program(Func<Expr, IChain> chain, int width, int levels, bool antithetic)
    {
        // A step of the program is one of the coarsest level. Steps of length 0 fill up the first.
        int stride = 1 << (levels - 1),
            rounds = (Steps + stride - 1) / stride,
            padding = (rounds * stride) - Steps;
        double At(int node) => Times[Math.Max(0, node - padding)];
        Expr Node(int offset) =>
            Expr.PerStep(Enumerable.Range(0, rounds).Select(round => At((round * stride) + offset)));

        var program = new PathProgram(rounds) { Antithetic = antithetic, Reversed = chain(Expr.Input(width)).Backward };
        IChain walk = chain(program.Input(width));
        Expr[] noises = [.. Enumerable.Range(0, stride).Select(_ => program.Noise(walk.NoiseWidth))];
        for (int size = 1; size <= stride; size *= 2)
        {
            Tick[] ticks =
            [
                .. noises.Select(
                    (noise, i) =>
                        new Tick(
                            Node(i * size),
                            Node((i + 1) * size) - Node(i * size),
                            Node(i * size) - Times[0],
                            Node(i * size) - Node((i - 1) * size),
                            noise
                        )
                ),
            ];
            Payoff payoff = program.Walk(
                walk,
                ticks,
                new Tick(Times[^1], 0, Times[^1] - Times[0], Times[^1] - At((rounds * stride) - size), 0)
            );
            program.Output(payoff.Values is null ? payoff.LogWeight : Expr.Join(payoff.LogWeight, payoff.Values));
            noises = [.. ticks.Chunk(2).Select(JointNoise)];
        }

        return program;
    }

    private static Expr JointNoise(Tick[] pair)
    {
        Expr share = Expr.FiniteOr(pair[0].Span / (pair[0].Span + pair[^1].Span), 0);
        return (Expr.Sqrt(share) * pair[0].Noise) + (Expr.Sqrt(1 - share) * pair[^1].Noise);
    }

    private static TimeGrid Spaced(double from, double to, int steps, Func<double, double> spacing) =>
        new([.. Enumerable.Range(0, steps).Select(n => from + ((to - from) * spacing((double)n / steps))), to]);
}
