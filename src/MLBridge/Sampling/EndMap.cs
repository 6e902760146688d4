using Microsoft.Extensions.Logging;
using MLBridge.Compute;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Where an end's mass is known to lie before it is sampled, in the user's units.</summary>
/// <param name="Wells">The wells that may hold mass, lowest first.</param>
/// <param name="Reach">The greatest distance from the heaviest at which mass was seen.</param>
internal sealed record EndMap(IReadOnlyList<Well> Wells, double Reach)
{
    public Well Heaviest => Wells.MaxBy(well => well.LogMass)!;

    /// <summary>
    /// Whether wells with real mass still turned up at the end of the search. Further copies of a known well do not
    /// count once there are too many wells to list.
    /// </summary>
    public bool MayMissWells { get; init; }

    /// <summary>
    /// Whether to start from the wells themselves. Otherwise particles cool from far around them, which may find more
    /// wells, but is too slow for a dear energy.
    /// </summary>
    public bool IsEnough { get; init; }

    /// <summary>Gaussians along a neck, if the end has one. They overlap the wells.</summary>
    public IReadOnlyList<Well> Neck { get; init; } = [];

    /// <summary>The user's draws, if they take the place of the search.</summary>
    public Tensor? Draws { get; init; }

    /// <summary>One well with the moments of some draws, and any that are named. Its tensor is the caller's.</summary>
    /// <exception cref="InputException">The draws cannot come from this energy.</exception>
    public static EndMap Of(double[,] draws, IReadOnlyList<double[]> named, Func<Expr, Expr> energy, string key)
    {
        const int MostRows = 1 << 14;
        const int Evaluations = 300;
        Tensor all = draws.ToTensor();
        Tensor rows = DataSampler.Cycle(all, (int)Math.Min(all.shape[0], MostRows), seed: 0);
        var probe = new EnergyProbe(energy, (int)rows.shape[1]);
        double[] energies = probe.Energies(rows);
        double[] spreads = rows.std(0).ToDoubles();
        string? fault =
            !Array.TrueForAll(energies, double.IsFinite) ? $"the {key} potential is not finite at some of them"
            : Array.IndexOf(spreads, 0) is >= 0 and var axis ? $"column {axis + 1} never changes"
            : null;
        if (fault is not null)
        {
            throw new InputException(
                $"'{key}.draws' cannot come from its density: {fault}. Give one column for each coordinate, in their "
                    + "order and on their scale.",
                key + ".draws"
            );
        }

        (Tensor variances, Tensor directions) = linalg.eigh(EndSummary.CovarianceOf(rows / spreads.ToTensor()));
        var frame = new WellFrame(
            spreads,
            [.. directions.t().ToDoubles().Chunk(spreads.Length)],
            variances.clamp_min(1e-12).sqrt().ToDoubles()
        );
        double bottom = energies.Average() - (spreads.Length / 2.0);
        double[] widths = Array.ConvertAll(spreads, spread => Math.Sqrt(2) * spread);
        var well = new Well(rows.mean([0]).ToDoubles(), bottom, widths, frame, frame.LogVolume - bottom);
        IEnumerable<Well> further = new WellSurvey(probe)
            .Measure(Descents.From(named, probe, like: null, Evaluations), like: null)
            .Where(found => found.IsSound);
        return new EndMap([.. further.Append(well).OrderBy(each => each.Energy)], widths.Max()) { Draws = rows };
    }

    public void WarnOfMissedWells(ILogger logger, string key)
    {
        if (MayMissWells)
        {
            logger.LogWarning(
                "The search of the {End} end still found new wells when it ended, so it may have missed some. "
                    + "Name any that you know under '{Key}', or give that end as samples.",
                key,
                key + ".wells"
            );
        }
    }
}
