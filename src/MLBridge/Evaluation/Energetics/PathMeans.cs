using MathNet.Numerics.Statistics;
using MLBridge.Platform;

namespace MLBridge.Evaluation;

/// <summary>
/// The mean energies from paths, in the limit of short steps. Near equilibrium the dissipation w of a path scatters far
/// more than its mean is large. The fluctuation theorem says that exp(−w) − 1 has the mean 0, so that is added as a
/// control variate. The sum is about w²/2: its relative error does not grow however slow the protocol is, and neither
/// the bias of the steps nor the error of the ends' normalisers enters at first order.
/// </summary>
/// <param name="driving">The system.</param>
/// <param name="first">Its paths.</param>
/// <param name="refinement">That of their long steps.</param>
/// <param name="seed">Keys further paths, with shorter steps.</param>
internal sealed class PathMeans(Driving driving, WorkPaths first, int refinement, ulong seed)
{
    /// <summary>The control variate must at least halve the scatter. Its rare large values then play no part.</summary>
    private const double WorthwhileScatter = 0.5;

    /// <summary>The equality fails where paths cannot reach all of the final end, as in a free expansion.</summary>
    private const double AgreeingErrors = 3;

    private bool HasForce => driving.Units.Dynamics.Force is not null;

    /// <summary>Every mean that is defined, but for the bound.</summary>
    public MeanEnergies All()
    {
        bool isNearEquilibrium =
            first.Fine.Dissipation is { } all
            && all.Select(Controlled).StandardDeviation() < WorthwhileScatter * all.StandardDeviation();
        Mean?[] means = Limits(
            walk => walk.Work,
            walk => walk.Heat,
            HasForce ? walk => walk.ForceWork : null,
            driving.IsIsothermal ? null : walk => walk.ToBaths,
            driving.HasDensities ? walk => walk.Dissipation! : null,
            isNearEquilibrium ? walk => Array.ConvertAll(walk.Dissipation!, Controlled) : null
        );
        var plain = new MeanEnergies(Work: means[0]!, Heat: means[1]!)
        {
            ForceWork = means[2],
            ToBaths = means[3],
            Dissipation = means[4]?.Plus(WithNormalisers(0)),
        };
        if (means[5] is not { } controlled || !Agree(controlled, plain.Dissipation!))
        {
            return plain;
        }

        Mean work = driving.FreeEnergyChange is { } change ? controlled.Plus(WithNormalisers(change)) : plain.Work;
        return plain with { Work = work, Dissipation = controlled };
    }

    /// <summary>Better means from elsewhere, with any that they lack.</summary>
    public MeanEnergies Completing(MeanEnergies known)
    {
        // The dissipation is mostly the work, or else the entropy to the baths. Only the rest comes from these paths.
        double[] Rest(PathEnergies walk) =>
            [.. walk.Dissipation!.Zip(driving.IsIsothermal ? walk.Work : walk.ToBaths, (whole, most) => whole - most)];
        Mean?[] means = Limits(
            HasForce && known.ForceWork is null ? walk => walk.ForceWork : null,
            !driving.IsIsothermal && known.ToBaths is null ? walk => walk.ToBaths : null,
            driving.HasDensities && known.Dissipation is null ? Rest : null
        );
        Mean? toBaths = known.ToBaths ?? means[1];
        Mean? dissipation = means[2]?.Plus(driving.IsIsothermal ? known.Work : toBaths!).Plus(WithNormalisers(0));
        return known with
        {
            ForceWork = known.ForceWork ?? means[0],
            ToBaths = toBaths,
            Dissipation = known.Dissipation ?? dissipation,
        };
    }

    private static double Controlled(double dissipation) => dissipation + Math.Exp(-dissipation) - 1;

    private static bool Agree(Mean one, Mean other) =>
        Math.Abs(one.Value - other.Value) <= AgreeingErrors * double.Hypot(one.Error, other.Error);

    private Mean WithNormalisers(double value) => new(value, driving.NormaliserError, StepBias: 0);

    /// <summary>The limit of each figure that is not null. A path beyond an infinite wall is left out of it.</summary>
    private Mean?[] Limits(params Func<PathEnergies, double[]>?[] figures)
    {
        Func<PathEnergies, double[]>[] wanted = [.. figures.OfType<Func<PathEnergies, double[]>>()];
        TwoWalks[] Of(WorkPaths paths) => Array.ConvertAll(wanted, paths.Finite);
        TwoWalks[] Finer(int factor, int count) =>
            Of(WorkPaths.Walk(driving, count, factor * refinement, Seeds.Derive(seed, factor)));
        var limits = new Queue<Mean>(StepLimit.Of(Of(first), first.Fine.Work.Length, Finer));
        return Array.ConvertAll(figures, figure => figure is null ? null : limits.Dequeue());
    }
}
