namespace MLBridge.Evaluation;

/// <summary>One figure of a report, with whatever is known of its uncertainty.</summary>
/// <param name="Key">Its name in JSON. The uncertainties add endings such as <c>_error</c> to it.</param>
/// <param name="Label">Its name for a reader.</param>
/// <param name="Value">The figure.</param>
internal sealed record Measure(string Key, string Label, double Value)
{
    /// <summary>One standard error: that of sampling, with what may be left of the bias of the steps.</summary>
    public double? Error { get; init; }

    /// <summary>The part of <see cref="Error"/> that comes from having few samples of the ends.</summary>
    public double? DataError { get; init; }

    /// <summary>How much the last halving of the steps changed it. <see cref="Error"/> allows for that.</summary>
    public double? StepBias { get; init; }

    /// <summary>The size that sampling alone gives the figure, were the bridge perfect.</summary>
    public double? Noise { get; init; }

    /// <summary>Whether another figure says the same, so that only programs need this one.</summary>
    public bool IsRepeat { get; init; }
}
