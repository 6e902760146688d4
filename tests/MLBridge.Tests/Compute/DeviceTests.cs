using MLBridge.Compute;
using MLBridge.Compute.Tensors;
using MLBridge.Estimators;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Compute;

/// <summary>What only a GPU runs, here run on the processor.</summary>
public sealed class DeviceTests
{
    public DeviceTests() => TorchRuntime.Load();

    [Fact]
    public void TensorsOfSeedsHaveTheSameBits()
    {
        using var scope = NewDisposeScope();
        const ulong Seed = 0xfedc_ba98_7654_3210;
        Tensor indices = TensorSeeds.Index(TensorSeeds.Of(Seed, CPU), arange(-50, 50, ScalarType.Int64), int.MaxValue);
        Assert.Equal(
            Enumerable.Range(-50, 100).Select(label => (double)Seeds.Index(Seed, label, int.MaxValue)),
            indices.ToDoubles()
        );
    }

    [Fact]
    public void HashedNoiseIsIndependentAndKeyedByThePath()
    {
        using var scope = NewDisposeScope();
        const int Paths = 40_000;
        static Tensor Walk(long first, int paths, bool antithetic)
        {
            using var noise = new DeviceNoise(float32, CPU, seed: 3, first, paths, antithetic);
            bool[] kinds = [true, false, true, true, false, true];
            return cat([.. kinds.Select(isNormal => noise.Next(new Draw(Expr.Input(2), isNormal)))], 1).to(float64);
        }

        Tensor draws = Walk(0, Paths, antithetic: false);
        double error = 1 / Math.Sqrt(Paths);
        Tensor normal = draws.select(1, 11);
        Assert.InRange((draws.t().corrcoef() - eye(12)).abs().max().ToNumber(), 0, 4 * error);
        Assert.Equal(0, normal.mean().ToNumber(), 4 * error);
        Assert.Equal(1, normal.square().mean().ToNumber(), 4 * Math.Sqrt(2) * error);
        Assert.Equal(3, normal.pow(4).mean().ToNumber(), 4 * Math.Sqrt(96) * error);
        Assert.Equal(1 / 3.0, draws.select(1, 2).square().mean().ToNumber(), 4 * 0.3 * error);

        Tensor pair = Walk(100, 2, antithetic: true);
        EngineTests.AssertClose(draws[100], pair[0], 1e-6);
        Assert.Equal(-pair[0, 0].ToNumber(), pair[1, 0].ToNumber());
        Assert.Equal(pair[0, 2].ToNumber(), pair[1, 2].ToNumber());
    }

    [Theory]
    [InlineData(3, 2, 2)]
    [InlineData(2, 0, 2)]
    [InlineData(1, 1, 1)]
    public void TalliesByTensorsAreThoseByLoops(int levels, int values, int group)
    {
        using var scope = NewDisposeScope();
        const int Points = 3;
        const int Paths = 10;
        double[][] outputs =
        [
            .. Enumerable
                .Range(0, levels)
                .Select(level =>
                    Enumerable
                        .Range(0, Points * Paths * (values + 1))
                        .Select(i => (6 * Seeds.Uniform((ulong)level, i)) - 3)
                        .ToArray()
                ),
        ];
        double[] flaws = [double.NaN, double.NegativeInfinity, double.PositiveInfinity, -500];
        foreach ((int path, double flaw) in flaws.Index())
        {
            outputs[0][path * (values + 1)] = flaw;
        }

        outputs[0][^1] = double.NaN;
        int size = Tally.Size(levels, values);
        var expected = new double[Points * size];
        for (int point = 0; point < Points; point++)
        {
            new Tally(levels, values, expected.AsMemory(point * size, size)).Fill(outputs, point * Paths, Paths, group);
        }

        Tensor actual = Tally.SumsOf(
            [.. outputs.Select(rows => rows.ToTensor(Points * Paths, values + 1))],
            Points,
            group
        );
        Assert.True(actual.flatten().allclose(expected.ToTensor(), rtol: 1e-12, atol: 1e-12, equal_nan: true));
    }
}
