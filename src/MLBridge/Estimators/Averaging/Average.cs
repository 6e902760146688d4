namespace MLBridge.Estimators;

/// <summary>What the paths from one point gave.</summary>
/// <param name="Tally">Their sums.</param>
/// <param name="Rounding">The relative error that rounding leaves after their steps.</param>
/// <param name="StepDoubt">What is known to be wrong with the steps, whatever the paths gave.</param>
internal sealed record Average(Tally Tally, double Rounding, Caveat StepDoubt)
{
    /// <summary>The usual least size of a sample whose mean is taken to be normal.</summary>
    private const double FewestEffectivePaths = 30;

    /// <summary>What scouts found, if the paths have no weights.</summary>
    public RareEvents? Rare { get; init; }

    /// <summary>Whether enough paths carry the weight for their spread to be known.</summary>
    public bool IsWellSampled => Tally.EffectivePaths >= Math.Max(FewestEffectivePaths, Math.Sqrt(Tally.Paths));

    public Caveat DoubtAbout(Reading reading)
    {
        if (StepDoubt != Caveat.None)
        {
            return StepDoubt;
        }

        return IsWellSampled && reading.Settled ? Caveat.None : Caveat.PathsOrStep;
    }

    /// <summary>The estimate of one of the values, times a scale and plus an offset.</summary>
    public Estimate ToEstimate(int value, Reading reading, double scale = 1, double offset = 0)
    {
        double? allowance = Rare?.Allowance(value);
        double error = double.Hypot(reading.Error(Rounding), allowance ?? 0);
        Caveat caveat = allowance is not null && StepDoubt == Caveat.None ? Caveat.RareEvent : DoubtAbout(reading);
        return new Estimate(offset + (scale * reading.Value), scale * error, Tally.EffectivePaths, caveat);
    }
}
