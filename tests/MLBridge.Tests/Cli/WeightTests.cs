using MLBridge.Platform;
using MLBridge.Tables;

namespace MLBridge.Tests.Cli;

public sealed class WeightTests : IDisposable
{
    private const int Count = 40_000;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    /// <summary>A plain network that has hardly been trained misses by far. The final end is N(0.9, 1/(2β)).</summary>
    [Fact]
    public void WeightsCorrectTheMissOfABadProtocol()
    {
        const double Mean = 0.9;
        const double Variance = 1 / (2 * 1.3);
        string problem = Tiny.Overdamped + "initial: {potential: (q - 0.5)^2}\nfinal: {potential: (q - 0.9)^2 + 2}\n";
        string config = Tiny.Config(scratch, problem: problem);
        Shell.Run("train", config, "--out", scratch["run"], "--set", "training.network.plain=true").Succeeded();
        Outcome outcome = Shell.Run("sample", scratch["run"], "--weights", "--count", Count, "--out", scratch["w.csv"]);

        Assert.Contains("weighted paths count", outcome.Succeeded().Error, StringComparison.Ordinal);
        double[][] rows = [.. Table.Read(scratch["w.csv"]).Select("q", "weight").Flat().ToArray().Chunk(2)];
        void AssertAverage(Func<double, double> function, double exact)
        {
            double error = Math.Sqrt(rows.Sum(row => Math.Pow(row[1] * (function(row[0]) - exact), 2)));
            Assert.Equal(exact, rows.Sum(row => row[1] * function(row[0])), 4 * error);
            Assert.True(Math.Abs(rows.Average(row => function(row[0])) - exact) > 10 * error, "nothing to correct");
        }

        AssertAverage(q => q, Mean);
        AssertAverage(q => Math.Pow(q - Mean, 2), Variance);

        using Bridge bridge = Bridge.Load(scratch["run"]);
        Assert.Equal((Math.Log(2 * Math.PI * Variance) / 2) - (2 * 1.3), bridge.Evaluate().Numbers["log_z"], 1e-5);
        Assert.Contains("warning: Only", Shell.Run("sample", scratch["run"], "--weights", "--count", 20).Error);
        Assert.Contains("--time", Shell.Run("sample", scratch["run"], "--weights", "--time", 0.1).Failed());
    }
}
