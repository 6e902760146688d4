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
        var coupling = new Coupling(TimeGrid.OfPhases(steps).Halved(), levels: 2);
        var program = new PathProgram(coupling.Rounds);
        Expr start = units.Motion.Thermal(program, program.Input(units.Dimension));
        Payoff[] fineThenCoarse = coupling.Walk(program, new CostedPath(units, force, start));
        foreach (Payoff payoff in fineThenCoarse)
        {
            program.Output(CostedPath.StateOf(payoff));
            program.Output(CostedPath.CostOf(payoff));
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
        );
    }
}

/// <summary>
/// The final states [paths, state] and the costs [paths] of a <see cref="Rollout"/>, by short and by long steps.
/// </summary>
internal sealed record Arrivals(Tensor States, Tensor CoarseStates, Tensor Costs, Tensor CoarseCosts);
