using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Problems;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Walks each path twice under the same noise, with long steps and with half of them. Their difference shows the bias of
/// the steps, which independent paths would bury in their scatter. It costs 1.5 times the fine walk.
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
        double[] grid = Clock.Grid(steps);
        Expr time = Expr.PerStep(grid[..^1]),
            span = Expr.PerStep(grid.Zip(grid[1..], (from, to) => to - from));
        var stepper = IStepper.For(units);
        var program = new PathProgram(steps);
        PathState fine = program.State(stepper.Thermal(program, program.Input(units.Dimension))),
            coarse = program.State(fine.Value);
        PathState fineCost = program.State(0),
            coarseCost = program.State(0);

        int earlier = program.Draws.Count;
        Stride first = stepper.Step(program, force, time, span / 2, fine.Value);
        Stride second = stepper.Step(program, force, time + (span / 2), span / 2, first.State);
        (fine.Next, fineCost.Next) = (second.State, fineCost.Value + first.Cost + second.Cost);

        // Each noise of the long step is the scaled sum of its two counterparts in the short ones.
        var scratch = new PathProgram(steps);
        Stride whole = stepper.Step(scratch, force, time, span, coarse.Value);
        Dictionary<Expr, Expr> shared = scratch
            .Draws.Index()
            .ToDictionary(
                draw => draw.Item.Node,
                draw =>
                    Math.Sqrt(0.5)
                    * (
                        program.Draws[earlier + draw.Index].Node
                        + program.Draws[earlier + scratch.Draws.Count + draw.Index].Node
                    )
            );
        Expr[] coupled = Graph.Rewrite([whole.State, whole.Cost], (node, args) =>
            shared.GetValueOrDefault(node) ?? node.With(args)
        );
        (coarse.Next, coarseCost.Next) = (coupled[0], coarseCost.Value + coupled[1]);

        program.Output(fine.Value);
        program.Output(coarse.Value);
        program.Output(Expr.Join(fineCost.Value, coarseCost.Value));
        walker = backend.Compile(program);
    }

    /// <summary>Walks one path from each position. The results are in double precision, on the processor.</summary>
    public Arrivals Run(Tensor starts, ulong seed)
    {
        Tensor[] results = Array.ConvertAll(walker.Run([starts], seed), result => result.to(ScalarType.Float64, CPU));
        return new Arrivals(results[0], results[1], results[2].select(1, 0), results[2].select(1, 1));
    }
}

/// <summary>The final states [paths, state] and the costs [paths] of a <see cref="Rollout"/>, by short and by long steps.</summary>
internal sealed record Arrivals(Tensor States, Tensor CoarseStates, Tensor Costs, Tensor CoarseCosts);
