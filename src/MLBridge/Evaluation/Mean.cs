namespace MLBridge.Evaluation;

/// <summary>A mean with what is known of its uncertainty.</summary>
/// <param name="Value">The mean.</param>
/// <param name="Error">One standard error: that of sampling, with what may be left of the bias of the steps.</param>
/// <param name="StepBias">How much the last halving of the steps changed it, before any extrapolation.</param>
internal sealed record Mean(double Value, double Error, double StepBias)
{
    /// <summary>The same in another unit.</summary>
    public Mean Times(double unit) => new(unit * Value, unit * Error, unit * StepBias);

    /// <summary>Its sum with an independent mean.</summary>
    public Mean Plus(Mean other) =>
        new(Value + other.Value, double.Hypot(Error, other.Error), StepBias + other.StepBias);

    public Measure As(string key, string label) => new(key, label, Value) { Error = Error, StepBias = StepBias };
}
