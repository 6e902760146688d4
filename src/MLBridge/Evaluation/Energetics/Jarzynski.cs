using MathNet.Numerics.Statistics;
using static System.FormattableString;

namespace MLBridge.Evaluation;

/// <summary>
/// Jarzynski's equality E[exp(−βW)] = exp(−βΔF), as a check of the paths' work against the ends' free energies. Rare
/// paths of low work carry that mean, so with too few of them no estimate is given.
/// </summary>
/// <param name="Measures">The number of paths that count, and the estimate of ΔF if they are enough.</param>
/// <param name="Note">What is amiss, if anything.</param>
internal sealed record Jarzynski(Measure[] Measures, string? Note)
{
    /// <summary>With fewer effective paths than these, the estimate's error is itself unreliable.</summary>
    private const double FewestEffectivePaths = 100;

    /// <summary>The estimate is skewed, so a gap counts only from this many errors.</summary>
    private const double Errors = 4;

    /// <summary>A gap below this many kT is rounding.</summary>
    private const double NegligibleGap = 1e-3;

    /// <summary>For a driving that has a <see cref="Driving.FreeEnergyChange"/>.</summary>
    public static Jarzynski Check(Driving driving, WorkPaths paths)
    {
        (double gap, double effective) = Gap(paths.Fine.Dissipation!);
        int count = paths.Fine.Work.Length;
        var counted = new Measure("jarzynski_effective_paths", "effective paths for Jarzynski", effective);

        // Weights that vary little need few paths, however few were walked.
        if (!(effective >= Math.Min(FewestEffectivePaths, count / 2.0)))
        {
            string tooFew =
                Invariant($"Jarzynski's equality has too few paths to be checked: {count:N0} count as ")
                + Invariant($"{effective:N0}, as it hangs on rare ones of low work. The other figures do not.");
            return new Jarzynski([counted], tooFew);
        }

        double beta = driving.Units.Dynamics.Beta;
        double error = Math.Sqrt(Math.Max(0, (1 / effective) - (1.0 / count)));
        double bias = Math.Abs(gap - Gap(paths.Coarse.Dissipation!).Gap);
        double change = (driving.FreeEnergyChange!.Value + gap) / beta;
        var estimate = new Measure("jarzynski_free_energy_change", "the same by Jarzynski", change)
        {
            Error = StepLimit.ErrorWith(error, bias) / beta,
            StepBias = bias / beta,
        };
        bool agrees = Math.Abs(gap) <= (Errors * double.Hypot(error, driving.NormaliserError)) + bias + NegligibleGap;
        string disagreement =
            Invariant($"Jarzynski's estimate is {gap:G2} kT off the change in free energy. ")
            + (
                gap > 0
                    ? "It has too few paths to include the rare ones of low work, or a wall excludes them."
                    : "The time steps may be too long, or an end's free energy wrong."
            );
        return new Jarzynski([estimate, counted], agrees ? null : disagreement);
    }

    /// <summary>−log E[exp(−β(W − ΔF))], and Kish's number of paths. One beyond a wall has no weight.</summary>
    private static (double Gap, double Effective) Gap(double[] dissipation)
    {
        double least = dissipation.Where(double.IsFinite).Minimum();
        double[] weights = Array.ConvertAll(dissipation, each => double.IsFinite(each) ? Math.Exp(least - each) : 0);
        double total = weights.Sum();
        return (least - Math.Log(total / weights.Length), total * total / weights.Sum(weight => weight * weight));
    }
}
