using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Solutions;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>How far paths under knobs end from the final end, by a test that training has no part in.</summary>
/// <param name="Distance">The largest Kolmogorov–Smirnov distance along the standard projections of the state.</param>
/// <param name="Noise">What sampling alone may give it.</param>
internal sealed record FinalMiss(double Distance, double Noise)
{
    /// <summary>The numbers in each of the two samples, for a noise of 0.004 on a line.</summary>
    private const int Numbers = 1 << 18;
    private const int FewestStates = 1 << 13;

    /// <summary>Null if the knobs need reach no final end.</summary>
    public static FinalMiss? Of(Solution solution, ulong seed)
    {
        if (solution.Knobs!.Features is not { } features)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        int count = Math.Max(FewestStates, Numbers / solution.Units.StateWidth);
        Tensor wanted = features.Draw(count, Seeds.Derive(seed, "wanted"));
        Tensor reached = solution.Knobs.LastStates(count, seed);
        if (solution.Units.Torus is { } torus)
        {
            double[] centre = torus.CircularMeans(wanted.ToRows());
            (wanted, reached) = (
                torus.Wrapped(wanted.ToRows(), centre).ToTensor(),
                torus.Wrapped(reached.ToRows(), centre).ToTensor()
            );
        }

        Projection[] projections = Projections.Standard(solution.Backend, reached, wanted);

        // Draws from rows of samples are no more independent than those rows.
        double independent = Math.Min(count, solution.Final.SampleCount ?? count);
        double inverseCount = (1.0 / Math.Min(count, solution.Initial.SampleCount ?? count)) + (1 / independent);
        return new FinalMiss(
            projections.Max(KolmogorovSmirnov.Distance),
            KolmogorovSmirnov.Noise(projections.Length, inverseCount, KolmogorovSmirnov.UsualRisk)
        );
    }
}
