using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Walks each path twice by a <see cref="Coupling"/>, with long steps and with half of them, to show the bias of the
/// steps. It costs 1.5 times the fine walk.
/// </summary>
internal sealed class Rollout
{
    private readonly Walker walker;

    /// <param name="backend">Where to walk.</param>
    /// <param name="units">The standard units, which all tensors here are in.</param>
    /// <param name="force">∇U.</param>
    /// <param name="steps">The number of long steps.</param>
    public Rollout(Backend backend, Units units, ForceField force, int steps)
    {
        var coupling = new Coupling(TimeGrid.Toward(units, 2 * steps), levels: 2);
        var program = new PathProgram(coupling.Rounds);
        Expr start = units.MotionAt(0).Thermal(program, program.Input(units.Dimension));
        var path = new CostedPath(units with { Objective = units.Objective.Divergence }, force, start);
        Payoff[] fineThenCoarse = coupling.Walk(program, new TolledPath(path, units));
        foreach (Payoff payoff in fineThenCoarse)
        {
            program.Output(CostedPath.StateOf(payoff));
            program.Output(CostedPath.CostOf(payoff));
        }

        if (units.Objective.StateCost is not null)
        {
            Array.ForEach(fineThenCoarse, payoff => program.Output(-payoff.LogWeight));
        }

        walker = backend.Compile(program);
    }

    /// <summary>Walks one path from each position. The results are in double precision, on the processor.</summary>
    public Arrivals Run(Tensor starts, ulong seed)
    {
        Tensor[] results = Array.ConvertAll(walker.Run([starts], seed), result => result.to(ScalarType.Float64, CPU));
        return new Arrivals(
            States: results[0],
            Costs: results[1].view(-1),
            CoarseStates: results[2],
            CoarseCosts: results[3].view(-1)
        )
        {
            StateCosts = results is [_, _, _, _, var fine, var coarse] ? (fine.view(-1), coarse.view(-1)) : null,
        };
    }

    /// <summary>A path that also adds up the state cost, by the trapezoidal rule, as minus its log weight.</summary>
    private sealed class TolledPath(CostedPath path, Units units) : IChain
    {
        public int NoiseWidth => path.NoiseWidth;

        public bool Backward => false;

        public Expr[] Initial => [.. path.Initial, 0];

        public Expr[] Step(Expr[] state, Tick tick) => [.. path.Step(state[..^1], tick), Paid(state, tick)];

        public Payoff Finish(Expr[] state, Tick end) =>
            path.Finish(state[..^1], end) with
            {
                LogWeight = -Paid(state, end),
            };

        private Expr Paid(Expr[] state, Tick tick) =>
            state[^1]
            + (
                (tick.Previous + tick.Span) / 2 * units.Objective.StateRate(units, tick.Start, units.Position(state[0]))
            );
    }
}

/// <summary>
/// The final states [paths, state] and the costs [paths] of a <see cref="Rollout"/>, by short and by long steps.
/// </summary>
internal sealed record Arrivals(Tensor States, Tensor CoarseStates, Tensor Costs, Tensor CoarseCosts)
{
    /// <summary>The state costs [paths], which the other costs leave out; null if the objective has none.</summary>
    public (Tensor Fine, Tensor Coarse)? StateCosts { get; init; }
}
