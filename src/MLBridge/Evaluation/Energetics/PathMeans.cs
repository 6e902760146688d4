using MathNet.Numerics.Statistics;
using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>The mean energies of a driving, in kT.</summary>
/// <param name="Work">βW.</param>
/// <param name="Dissipation">β(W − ΔF).</param>
/// <param name="Heat">βQ.</param>
internal sealed record MeanEnergies(Mean Work, Mean Dissipation, Mean Heat)
{
    /// <summary>The bound of the dissipation by optimal transport, if it is known.</summary>
    public Mean? Bound { get; init; }

    /// <summary>From the work, to whose error the dissipation adds that of ΔF.</summary>
    public static MeanEnergies OfWork(Driving driving, Mean work, Mean heat) =>
        new(work, Shifted(work, -driving.FreeEnergyChange, driving.FreeEnergyError), heat);

    /// <summary>From the dissipation, to whose error the work adds that of ΔF.</summary>
    public static MeanEnergies OfDissipation(Driving driving, Mean dissipation, Mean heat) =>
        new(Shifted(dissipation, driving.FreeEnergyChange, driving.FreeEnergyError), dissipation, heat);

    private static Mean Shifted(Mean mean, double shift, double error) =>
        mean with
        {
            Value = mean.Value + shift,
            Error = double.Hypot(mean.Error, error),
        };
}

/// <summary>
/// The mean energies from paths, in the limit of short steps. Near equilibrium the dissipation w of a path scatters far
/// more than its mean is large. Jarzynski's equality says that exp(−w) − 1 has the mean 0, so that is added as a
/// control variate. The sum is about w²/2: its relative error does not grow however slow the protocol is, and neither
/// the bias of the steps nor the error of ΔF enters at first order.
/// </summary>
internal static class PathMeans
{
    /// <summary>The control variate must at least halve the scatter. Its rare large values then play no part.</summary>
    private const double WorthwhileScatter = 0.5;

    /// <summary>The equality fails where paths cannot reach all of the final end, as in a free expansion.</summary>
    private const double AgreeingErrors = 3;

    /// <param name="driving">The system.</param>
    /// <param name="first">Its paths.</param>
    /// <param name="steps">Their number of long steps.</param>
    /// <param name="seed">Keys further paths, with shorter steps.</param>
    public static MeanEnergies Of(Driving driving, WorkPaths first, int steps, ulong seed)
    {
        double[] dissipations = first.Fine.Dissipation;
        bool isNearEquilibrium =
            dissipations.Select(Controlled).StandardDeviation() < WorthwhileScatter * dissipations.StandardDeviation();
        TwoWalks[] Figures(WorkPaths paths)
        {
            // Only a path that ends beyond an infinite wall has a finite heat and no finite work.
            TwoWalks heat = new(paths.Fine.Heat, paths.Coarse.Heat);
            TwoWalks dissipation = new TwoWalks(paths.Fine.Dissipation, paths.Coarse.Dissipation).Where(
                (fine, coarse) => double.IsFinite(fine + coarse)
            );
            return isNearEquilibrium ? [heat, dissipation, dissipation.Select(Controlled)] : [heat, dissipation];
        }

        TwoWalks[] Finer(int factor, int count) =>
            Figures(WorkPaths.Walk(driving, count, factor * steps, Seeds.Derive(seed, factor)));
        Mean[] means = StepLimit.Of(Figures(first), dissipations.Length, Finer);
        (Mean heat, Mean dissipation) = (means[0], means[1]);

        // The paths' dissipation has the estimate of ΔF in it, so adding that back cancels its error.
        Mean work = dissipation with { Value = dissipation.Value + driving.FreeEnergyChange };
        var plain = MeanEnergies.OfWork(driving, work, heat);
        return means is [_, _, var controlled] && Agree(controlled, plain.Dissipation)
            ? MeanEnergies.OfDissipation(driving, controlled, heat)
            : plain;
    }

    private static double Controlled(double dissipation) => dissipation + Math.Exp(-dissipation) - 1;

    private static bool Agree(Mean one, Mean other) =>
        Math.Abs(one.Value - other.Value) <= AgreeingErrors * double.Hypot(one.Error, other.Error);
}
