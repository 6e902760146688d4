namespace MLBridge.Estimators;

/// <summary>How a miss of the final end is measured, and so what the tolerance means.</summary>
internal enum TerminalMeasure
{
    /// <summary>The L1 distance between densities on a line.</summary>
    DensityL1,

    /// <summary>The L1 distance over cells of position and momentum.</summary>
    CellL1,

    /// <summary>The largest Kolmogorov–Smirnov distance along many directions, beyond its noise.</summary>
    KolmogorovSmirnov,

    /// <summary>For a soft end, which is meant to be missed: what is left of its optimality condition.</summary>
    Imbalance,

    /// <summary>For knobs, which have no end to meet: the share of the dissipation that could be saved.</summary>
    ExcessWork,
}

/// <summary>Names for readers. They decide nothing.</summary>
internal static class TerminalMeasureNames
{
    public static string Name(this TerminalMeasure measure) =>
        measure switch
        {
            TerminalMeasure.DensityL1 => "L1",
            TerminalMeasure.CellL1 => "joint L1",
            TerminalMeasure.KolmogorovSmirnov => "KS",
            TerminalMeasure.ExcessWork => "excess work",
            _ => "imbalance",
        };
}
