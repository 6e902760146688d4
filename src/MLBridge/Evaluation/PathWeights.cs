using MLBridge.Compute;
using MLBridge.Estimators;
using MLBridge.Paths;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// Weighs each forward path by w = (its density when walked back from the final end by the guide) / (its density under
/// the drift). A perfect pair gives w = 1 throughout. E[−log w] is the divergence between the two laws of paths, and so
/// bounds KL(reached ‖ wanted) from above whatever the guide. The guide's own error and the Euler steps only loosen it.
/// </summary>
internal static class PathWeights
{
    private const int StepsPerStep = 8;

    /// <summary>The bound and the share of paths that count; nothing unless the problem is overdamped, between potentials.</summary>
    public static Measure[] Of(Subject subject, int paths, ulong seed)
    {
        if (
            subject
            is not {
                Guide: { } guide,
                Initial.Energy: { } initial,
                Final.Energy: { } final,
                Problem.Dynamics: Overdamped
            }
        )
        {
            return [];
        }

        using var scope = NewDisposeScope();
        int steps = StepsPerStep * Math.Max(subject.Steps, 64);
        double variance = subject.Units.Variance;
        var program = new PathProgram(steps);
        Clock before = Clock.OfSteps(steps),
            after = Clock.OfSteps(steps, 1);
        Expr start = program.Input(subject.Units.Dimension),
            startEnergy = program.Fixed(initial(start));
        WeightedPath path = OverdampedGirsanov.Walk(
            program,
            variance,
            start,
            before.Until(after),
            position => GaussianStep.Euler(-variance / 2 * subject.Force(before.Time, position)),
            position => GaussianStep.Euler(guide(after.Reversed(), position))
        );
        program.Output(path.LogWeight + startEnergy - final(path.State));

        Tensor logs = subject
            .Backend.Compile(program)
            .Run([subject.Initial.Draw(paths, seed)], Seeds.Derive(seed, "noise"))[0]
            .to(ScalarType.Float64)
            .view(-1);
        double normalisers = Math.Pow(subject.Initial.EnergyError, 2) + Math.Pow(subject.Final.EnergyError, 2);
        return
        [
            new Measure("most_divergence", "terminal KL, from above", -logs.mean().ToNumber())
            {
                Error = Math.Sqrt((logs.var().ToNumber() / paths) + normalisers),
            },
            new Measure(
                "effective_share",
                "share of effective paths",
                1 / (paths * logs.softmax(0).square().sum().ToNumber())
            ),
        ];
    }
}
