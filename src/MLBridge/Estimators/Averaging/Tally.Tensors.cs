using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>The same sums by tensor operations, so that a GPU hands back sums and not paths.</summary>
internal sealed partial class Tally
{
    /// <summary>What <see cref="Fill"/> would give for each point, as [points, size] in float64.</summary>
    /// <param name="outputs">
    /// For each level, a row for each path of each point: its log weight, then its values.
    /// </param>
    /// <param name="points">The number of points.</param>
    /// <param name="group">The paths in a sample.</param>
    public static Tensor SumsOf(Tensor[] outputs, int points, int group)
    {
        using var scope = NewDisposeScope();
        int levelCount = outputs.Length;
        long valueCount = outputs[0].shape[1] - 1;
        long paths = outputs[0].shape[0] / points;

        // All of these are [points, values or 1, paths, levels].
        Tensor all = stack(outputs, 2).to(float64).view(points, paths, valueCount + 1, levelCount).transpose(1, 2);
        Tensor logs = all.narrow(1, 0, 1);
        Tensor given = all.narrow(1, 1, valueCount);
        Tensor shifts = logs.nan_to_num(float.MinValue, float.MinValue, float.MinValue).amax([2], keepdim: true);
        Tensor relative = logs - shifts;
        Tensor hasNoWeight = relative.le(0).logical_and(relative.gt(LeastLogWeight)).logical_not();
        Tensor weights = relative.exp().masked_fill(hasNoWeight, 0);
        Tensor weighted = valueCount == 0 ? zeros_like(weights) : (weights * given).masked_fill(hasNoWeight, 0);

        Tensor entries = cat([weights.expand_as(weighted), weighted], 3);
        Tensor samples = entries.reshape(points, -1, paths / group, group, 2 * levelCount).mean([3]);
        Tensor moments = cat([samples.sum(2, keepdim: true), samples.mT.matmul(samples).tril()], 2);

        Tensor ranged = samples.select(3, valueCount == 0 ? 0 : levelCount);
        Tensor lowest = ranged.nan_to_num(double.MaxValue, double.MaxValue, double.MaxValue).amin([2]);
        Tensor highest = ranged.nan_to_num(double.MinValue, double.MinValue, double.MinValue).amax([2]);

        Tensor finest = weights.select(3, 0).flatten(1);
        Tensor flaws = cat([logs.select(3, 0).isnan(), given.select(3, 0).isfinite().logical_not()], 1);
        var counts = new Tensor[Shifts];
        counts[SampleCount] = full([points], paths / group, float64, all.device);
        counts[PathCount] = full([points], paths, float64, all.device);
        counts[SquaredWeights] = finest.square().sum(dim: 1);
        counts[RootWeights] = finest.sqrt().sum(dim: 1);
        counts[LostCount] = flaws.any(1).to(float64).sum(dim: 1);
        Tensor ranges = stack([lowest, highest], 2);
        return cat([stack(counts, 1), shifts.flatten(1), moments.flatten(1), ranges.flatten(1)], 1)
            .MoveToOuterDisposeScope();
    }
}
