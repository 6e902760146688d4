namespace MLBridge.Sampling;

/// <summary>A point and the energy there.</summary>
internal sealed record Spot(double[] Point, double Energy)
{
    /// <summary>Whether a descent has stopped here of itself.</summary>
    public bool IsMinimum { get; init; }
}

/// <summary>Descends an energy from many starts at once.</summary>
internal static class Descents
{
    /// <summary>Where each descent ends, for the starts at which the energy is defined.</summary>
    /// <param name="starts">The starts.</param>
    /// <param name="probe">The energy.</param>
    /// <param name="like">A well in whose frame to descend, so that a thin ridge is as easy as a round well.</param>
    /// <param name="evaluations">The most that a descent may take.</param>
    public static Spot[] From(IEnumerable<double[]> starts, EnergyProbe probe, Well? like, int evaluations)
    {
        double[] ones = [.. Enumerable.Repeat(1.0, probe.Dimension)];
        WellFrame frame = like is { IsFlat: false } ? like.Frame : new WellFrame(like?.Widths ?? ones, null, ones);
        double[] Scaled(double[] gradient) => frame.Offset(frame.ByScores(gradient));
        LbfgsDescent[] descents = [.. starts.Select(start => new LbfgsDescent(start, Scaled))];
        LbfgsDescent.Run(descents, probe, evaluations);
        return
        [
            .. descents
                .Where(descent => descent.Value < double.PositiveInfinity)
                .Select(descent => new Spot(descent.Point, descent.Value) { IsMinimum = descent.HasStopped }),
        ];
    }
}
