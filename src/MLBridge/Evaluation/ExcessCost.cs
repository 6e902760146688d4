using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// How much an overdamped force pays above the optimum, from the force alone. Let S be the logarithm of a path's
/// probability over that under the free diffusion. A force is the optimal one between its own ends exactly if S depends
/// on nothing but a path's two ends. So each path is set against a Brownian bridge with the same ends. The mean
/// difference of S is the sum of the two divergences between such paths and such bridges, and half of it is the cost
/// that bridges would save, to second order. It is exact for a detour of the mean. With little noise it sees a curl
/// only faintly, but the default force has none.
/// </summary>
/// <param name="Value">The excess, in nats.</param>
/// <param name="Error">Its standard error.</param>
/// <param name="StepBias">How much it changes when the steps are twice as long.</param>
/// <param name="Cost">The cost of the same paths.</param>
internal sealed record ExcessCost(double Value, double Error, double StepBias, double Cost)
{
    /// <summary>Multiplications by weights to spend: about a second on one core.</summary>
    private const double Work = 3e10;

    /// <summary>Three forces for the path and its bridge, on three levels of steps.</summary>
    private const double ForcesPerStep = 3 * 1.75;

    /// <summary>S has almost no variance at the optimum, so few paths fix it.</summary>
    private const int FewestPaths = 512;
    private const int MostPaths = 4096;

    private const int FewestSteps = 64;

    public Measure AsMeasure =>
        new("excess_cost", "cost above the optimum", Value)
        {
            Error = StepLimit.ErrorWith(Error, StepBias),
            StepBias = StepBias,
        };

    /// <summary>Null unless the problem is the overdamped one of least divergence from the free diffusion.</summary>
    public static ExcessCost? Of(Candidate candidate, ulong seed)
    {
        if (candidate.Units.Features != Features.None)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        var grid = TimeGrid.Toward(candidate.Units, Math.Max(FewestSteps, candidate.Steps) / 2).Halved();
        var coupling = new Coupling(grid, Coupling.MostLevels);
        int count = candidate.PathsFor(Work, ForcesPerStep * grid.Steps, FewestPaths, MostPaths);
        int dimension = candidate.Units.Dimension;
        Tensor[] Walk(Func<Expr, IChain> chain, Tensor rows, string purpose)
        {
            PathProgram program = coupling.Program(chain, (int)rows.shape[1], antithetic: false);
            return candidate.Backend.Compile(program).Run([rows], Seeds.Derive(seed, purpose));
        }

        Tensor starts = candidate.Initial.Draw(count, seed);
        Tensor[] paths = Walk(start => new ScoredPath(candidate, start, goal: null), starts, "paths");
        Tensor pairs = cat([candidate.Backend.Place(starts), paths[0].narrow(1, 1, dimension)], 1);
        IChain Bridge(Expr pair) =>
            new ScoredPath(candidate, pair.Slice(0, dimension), pair.Slice(dimension, dimension));
        Tensor[] bridges = Walk(Bridge, pairs, "bridges");

        // The sums have a bias of first order in the step, which two levels cancel.
        Tensor[] halves = [.. paths.Zip(bridges, (path, bridge) => (path - bridge).select(1, 0).to(float64) / 2)];
        Tensor fine = (2 * halves[0]) - halves[1];
        Tensor coarse = (2 * halves[1]) - halves[2];
        return new ExcessCost(
            fine.mean().ToNumber(),
            fine.std().ToNumber() / Math.Sqrt(count),
            Math.Abs((fine - coarse).mean().ToNumber()),
            paths[0].select(1, 0).mean().ToNumber()
        );
    }

    /// <summary>
    /// Adds up S = ∫(b·dq − ‖b‖² dt/2)/σ² as its log weight: along a path of the force or, given a goal, along a
    /// Brownian bridge to there. Its value is the last position.
    /// </summary>
    private sealed class ScoredPath(Candidate candidate, Expr start, Expr? goal) : IChain
    {
        private readonly IStepper stepper = IStepper.For(candidate.Units);

        public int NoiseWidth => candidate.Units.Dimension;

        public bool Backward => false;

        public Expr[] Initial => [start, 0];

        public Expr[] Step(Expr[] state, Tick tick)
        {
            double variance = candidate.Units.Variance;
            Expr position = state[0];
            Expr velocity = -variance / 2 * candidate.Force(tick.Start, position);
            Expr share = Expr.Min(tick.Span / (1 - tick.Start), 1);
            Expr move = goal is null
                ? stepper.Step(candidate.Force, tick.Start, tick.Span, position, tick.Noise).State - position
                : (share * (goal - position)) + (Expr.Sqrt(variance * tick.Span * (1 - share)) * tick.Noise);
            return [position + move, state[1] + (velocity.Dot(move - (tick.Span / 2 * velocity)) / variance)];
        }

        public Payoff Finish(Expr[] state, Tick end) => new(state[1], state[0]);
    }
}
