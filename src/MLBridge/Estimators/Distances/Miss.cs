namespace MLBridge.Estimators;

/// <summary>A measured miss of the final end.</summary>
/// <param name="Value">Its size, in the run's <see cref="TerminalMeasure"/>.</param>
/// <param name="Noise">What sampling alone could give that measure; NaN if it is not known.</param>
internal readonly record struct Miss(double Value, double Noise)
{
    public static implicit operator Miss(double value) => new(value, double.NaN);
}
