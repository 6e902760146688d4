using MLBridge.Compute;
using MLBridge.Paths;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// What an overdamped protocol dissipates beyond the flow that it is meant to drive. That flow is the quiet bridge's,
/// whose current velocity v produces ∫E‖v‖²/D dt. An error in the learnt score adds to that for as long as it acts.
/// </summary>
internal static class ExcessDissipation
{
    /// <summary>Multiplications by weights to spend on the protocol's paths: a few seconds on one core.</summary>
    private const double Work = 5e10;

    /// <summary>These fix the flow's own dissipation to about 1%.</summary>
    private const int FlowPaths = 1 << 14;

    /// <summary>Null if there is no work to measure.</summary>
    /// <param name="protocol">The protocol, with the true noise.</param>
    /// <param name="lowNoise">The plain bridge that it is made from.</param>
    /// <param name="seed">Keys the paths.</param>
    public static ExcessCost? Of(Candidate protocol, Solution lowNoise, ulong seed)
    {
        if (Driving.Of(protocol) is not { } driving)
        {
            return null;
        }

        Measure? produced = new Energetics(driving, paths: null, seed, Work)["entropy_production"];
        Mean least = OfFlow(lowNoise, protocol.Units.Variance, seed);
        return produced is null
            ? null
            : new ExcessCost(
                produced.Value - least.Value,
                double.Hypot(produced.Error ?? 0, least.Error),
                StepBias: 0,
                least.Value
            );
    }

    private static Mean OfFlow(Solution lowNoise, double variance, ulong seed)
    {
        using var scope = NewDisposeScope();
        var grid = TimeGrid.OfPhases(lowNoise.Drift.SimulationSteps);
        ForceField force = lowNoise.Drift.PresentForce();
        var program = new PathProgram(grid.Steps);
        PathState position = program.State(program.Input(lowNoise.Units.Dimension));
        PathState produced = program.State(0);
        IStepper stepper = IStepper.For(lowNoise.Units);
        Stride stride = stepper.Step(force, grid.Starts, grid.Spans, position.Value, program.Noise(stepper.NoiseWidth));

        // The trapezoidal rule, with each node's weight taken at the start of the step that leaves it.
        double[] spans = grid.Spans.Numbers!.Values;
        Expr weight = Expr.PerStep(spans.Zip(spans.Prepend(0), (after, before) => (before + after) / 2));
        Expr ahead = -lowNoise.Units.Variance / 2 * stride.ForceBefore;
        Expr behind = lowNoise.Guide!.Velocity(Clock.AtTime(grid.Starts).Reversed(), position.Value);
        position.Next = stride.State;
        produced.Next = produced.Value + (weight * 2 / variance * ((ahead - behind) / 2).SquaredNorm());
        program.Output(produced.Value);

        Tensor starts = lowNoise.Initial.Draw(FlowPaths, Seeds.Derive(seed, "flow starts"));
        Tensor all = lowNoise.Backend.Compile(program).Run([starts], Seeds.Derive(seed, "flow"))[0].to(float64);
        return new Mean(all.mean().ToNumber(), all.std().ToNumber() / Math.Sqrt(FlowPaths), StepBias: 0);
    }
}
