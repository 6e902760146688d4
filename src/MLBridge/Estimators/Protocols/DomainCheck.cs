using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>
/// Finds the time and the state at which paths leave the domain of a protocol or a cost, and refuses to go on.
/// </summary>
/// <param name="backend">What walks the paths.</param>
/// <param name="units">The standard units of the other arguments.</param>
/// <param name="drive">The protocol.</param>
/// <param name="costs">The costs, if there are any.</param>
internal sealed class DomainCheck(Backend backend, Units units, Drive drive, Costs? costs = null)
{
    /// <summary>The number of paths that look ahead.</summary>
    public const int ScoutPaths = 1024;

    /// <summary>
    /// Long steps can throw a path where no true one goes, so what they find is confirmed with short ones.
    /// </summary>
    private const int ScoutSteps = 256;
    private const int ConfirmingSteps = 8192;

    /// <summary>
    /// Steps carry a few paths across the wall of a logarithm that true paths never cross; not this share of them.
    /// </summary>
    private const double StrayShare = 0.02;

    /// <summary>
    /// A state or a force beyond this size, in standard units, comes from unstable steps and not from the protocol.
    /// </summary>
    private const double Runaway = 1e6;

    /// <summary>
    /// Within this distance, in standard units, an infinite value is a pole and not the overflow of a steep wall.
    /// </summary>
    private const double Nearby = 10;

    private const int BatchSize = 8192;

    /// <summary>Whether a force may be undefined somewhere, so that it pays to <see cref="LookAhead"/>.</summary>
    public bool IsNeeded => drive.MayBeUndefined || OwnForceParts.Length > 0;

    /// <summary>
    /// Walks a few paths forward from some states, to see whether the protocol is defined where they go.
    /// </summary>
    /// <exception cref="InputException">It is not.</exception>
    public void LookAhead(Tensor starts, TimeCells cells, ulong seed)
    {
        int repeats = Math.Max(1, ScoutPaths / (int)starts.shape[0]);
        InputException? Find(Part part, double allowedShare, int steps)
        {
            Walker walker = Compile(
                start => new Dynkin(units, drive.Force, Costs.None, start),
                [part],
                cells.Crowded(steps),
                levels: 1,
                antithetic: false,
                units.StateWidth
            );
            using var scope = NewDisposeScope();
            Exit[] exits = Exits(walker.Run([starts], seed, repeats)[0], [part]);
            return exits.Length > allowedShare * starts.shape[0] * repeats ? Explain(exits) : null;
        }

        void Require(Part part, double allowedShare)
        {
            if (
                Find(part, allowedShare, ScoutSteps) is not null
                && Find(part, allowedShare, ConfirmingSteps) is { } error
            )
            {
                throw error;
            }
        }

        Array.ForEach([ForcePart, .. OwnForceParts], part => Require(part, 0));
        if (drive.LogarithmicPotential is { } potential)
        {
            Require(
                new Part("protocol", "protocol", (time, state) => potential(time, units.Position(state))),
                StrayShare
            );
        }
    }

    /// <summary>
    /// Walks the paths from one point of a run again, after some of them gave NaN, to find the cause.
    /// </summary>
    /// <exception cref="InputException">The protocol or a cost is undefined where they went.</exception>
    public void Retrace(Func<Expr, IChain> chain, PathRun run, int point)
    {
        using var scope = NewDisposeScope();
        Part[] parts = [ForcePart, .. OwnForceParts, .. CostParts()];
        double[] start = run.Points[point];
        Walker walker = Compile(chain, parts, run.Grid, run.Levels, run.Antithetic, start.Length);
        for (long done = 0; done < run.Paths; done += BatchSize)
        {
            using var batch = NewDisposeScope();
            int count = (int)Math.Min(BatchSize, run.Paths - done);
            long firstPath = (point * run.Paths) + done;
            Tensor finest = walker.Run([start.ToTensor(1, start.Length)], run.Seed, count, firstPath)[0];
            if (Explain(Exits(finest, parts)) is { } error)
            {
                throw error;
            }
        }
    }

    /// <summary>A standard time and state as the user would write them.</summary>
    public string Describe(double time, double[] state) =>
        Place.Describe(time * units.Horizon, Queries.Row(units.ToUser(Queries.Single(state)), 0), units.Dimension);

    private Part ForcePart => new("protocol", "protocol", (time, state) => drive.Force(time, units.Position(state)));

    private Part[] OwnForceParts =>
        units.Dynamics.Force is null
            ? []
            : [new("system's own force", OwnForce.Key, (time, state) => units.OwnForce(time, units.Position(state)))];

    private IEnumerable<Part> CostParts()
    {
        if (costs is not null)
        {
            Expr Rate(Expr time, Expr state) =>
                costs.Running(time, state, drive.Force(time, units.Position(state)).Spread(units.Dimension));
            yield return new Part("running cost", "running_cost", Rate);
            yield return new Part("terminal cost", "terminal_cost", (_, state) => costs.Terminal(state), AtEnd: true);
        }
    }

    private Walker Compile(
        Func<Expr, IChain> chain,
        Part[] parts,
        TimeGrid grid,
        int levels,
        bool antithetic,
        int width
    ) =>
        backend.Compile(
            new Coupling(grid, levels).Program(start => new Witness(chain(start), parts, units), width, antithetic)
        );

    /// <summary>
    /// Reads a <see cref="Witness"/>'s rows: the log weight, the number of the part, the time and the state.
    /// </summary>
    private static Exit[] Exits(Tensor rows, Part[] parts) =>
        [
            .. rows.ToDoubles()
                .Chunk((int)rows.shape[1])
                .Where(row => row[1] > 0)
                .Select(row => new Exit(parts[(int)row[1] - 1], row[2], row[3..]))
                .Where(exit => exit.State.Max(Math.Abs) < Runaway),
        ];

    /// <summary>
    /// The error for the earliest exit that unstable steps do not explain, judged in double precision.
    /// </summary>
    private InputException? Explain(Exit[] exits)
    {
        const int MostJudged = 16;
        foreach ((Part part, double time, double[] state) in exits.OrderBy(exit => exit.Time).Take(MostJudged))
        {
            double size = Queries.Exactly(at => Expr.Abs(part.Of(time, at)).Sum(), [state])[0][0];
            string place = Describe(time, state);
            if (double.IsNaN(size) || (double.IsInfinity(size) && state.Max(Math.Abs) < Nearby))
            {
                return new InputException(
                    $"the {part.Name} is undefined at {place}, where paths go. Define it there: look for a "
                        + "root, a power or a logarithm of a negative number, or a division by 0.",
                    part.Key
                );
            }

            if (size < Runaway)
            {
                return new InputException(
                    $"a part of the {part.Name} overflows at {place}, where paths go. Rewrite it, or use the "
                        + "precision float64.",
                    part.Key
                );
            }
        }

        return null;
    }

    /// <summary>A function of the time and the state that must be finite along paths, or only at their end.</summary>
    private sealed record Part(string Name, string Key, Func<Expr, Expr, Expr> Of, bool AtEnd = false);

    private sealed record Exit(Part Part, double Time, double[] State);

    /// <summary>
    /// Follows a chain whose carried values begin with the state. It carries one more: the number of the first part
    /// that was not finite at a finite state, or 0, with that time and state.
    /// </summary>
    private sealed class Witness(IChain chain, Part[] parts, Units units) : IChain
    {
        public int NoiseWidth => chain.NoiseWidth;

        public bool Backward => chain.Backward;

        public Expr[] Initial => [.. chain.Initial, Expr.Filled(2 + units.StateWidth, 0)];

        public Expr[] Step(Expr[] state, Tick tick)
        {
            // Either way, a step takes the force at its earlier end.
            Expr[] next = chain.Step(state[..^1], tick);
            return [.. next, Note(state[^1], tick.Start, Backward ? next : state, atEnd: false)];
        }

        public Payoff Finish(Expr[] state, Tick end) => new(0, Note(state[^1], end.Start, state, atEnd: true));

        private static Expr IsFinite(Expr vector) => Expr.Less(Expr.Abs(vector).Sum(), double.PositiveInfinity);

        private Expr Note(Expr noted, Expr time, Expr[] carried, bool atEnd)
        {
            Expr state = Expr.Join(carried[..units.Dynamics.Order]);
            foreach ((int number, Part part) in parts.Index().Where(entry => entry.Item.AtEnd == atEnd))
            {
                Expr isFirstExit = Expr.Less(noted[0], 0.5) * IsFinite(state) * (1 - IsFinite(part.Of(time, state)));
                noted = Expr.Select(isFirstExit, Expr.Join(number + 1, time, state), noted);
            }

            return noted;
        }
    }
}
