using static System.FormattableString;

namespace MLBridge;

/// <summary>How one problem of a <see cref="DeviceCheck"/> went on the device and on the processor.</summary>
public sealed class DeviceComparison
{
    /// <summary>Rounding in float32 stays below this, and the 10 bits of TensorFloat-32 do not.</summary>
    private const double LargestForceDifference = 1e-4;

    /// <summary>Chance takes one of 300 normal numbers this far in about one check of 5,000.</summary>
    private const double LargestPathDeviation = 5;

    internal DeviceComparison() { }

    /// <summary>The time that training took on the processor, with its set-up.</summary>
    public TimeSpan ProcessorTime { get; internal init; }

    /// <summary>The same on the device, which had been started before.</summary>
    public TimeSpan DeviceTime { get; internal init; }

    /// <summary>The cost that training on the processor ended with.</summary>
    public double ProcessorCost { get; internal init; }

    /// <summary>The same on the device, whose random paths are other ones.</summary>
    public double DeviceCost { get; internal init; }

    /// <summary>
    /// How far the force of the device's weights is from the same worked out on the processor in float64, as a share
    /// of its root mean square.
    /// </summary>
    public double ForceDifference { get; internal init; }

    /// <summary>
    /// How far paths under those weights end from the processor's, in standard errors. It is the largest over each
    /// coordinate's mean and mean square.
    /// </summary>
    public double PathDeviation { get; internal init; }

    /// <summary>Whether a run stopped and resumed on the device ended in the same state, bit for bit.</summary>
    public bool ResumesExactly { get; internal init; }

    /// <summary>What is wrong with the device's results, in words. It is empty if the problem has passed.</summary>
    public IReadOnlyList<string> Faults => [.. FindFaults()];

    /// <summary>The share by which this problem's costs may differ.</summary>
    internal double CostTolerance { get; init; }

    private IEnumerable<string> FindFaults()
    {
        // Unlike a test for too much, this one also fails NaN.
        static bool IsWithin(double value, double limit) => Math.Abs(value) <= limit;
        if (!IsWithin((DeviceCost / ProcessorCost) - 1, CostTolerance))
        {
            yield return Invariant($"the costs differ by more than {100 * CostTolerance:F0}%");
        }

        if (!IsWithin(ForceDifference, LargestForceDifference))
        {
            yield return Invariant($"the forces differ by more than {LargestForceDifference}");
        }

        if (!IsWithin(PathDeviation, LargestPathDeviation))
        {
            yield return Invariant($"the paths end more than {LargestPathDeviation} standard errors apart");
        }

        if (!ResumesExactly)
        {
            yield return "a resumed run ends in another state";
        }
    }
}
