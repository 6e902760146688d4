using System.Globalization;
using static TorchSharp.torch;

namespace MLBridge.Tests.Cli;

public sealed class CheckDeviceTests
{
    [Fact]
    public void TheProcessorsLibtorchPasses()
    {
        Outcome outcome = Shell.Run("check-device", "--device", "cpu", "--only", "inertia").Succeeded();

        string[][] lines = [.. outcome.Out.Trim().Split('\n').Select(line => line.Trim().Split(','))];
        Assert.Equal(2, lines.Length);
        Dictionary<string, string> row = lines[0].Zip(lines[1]).ToDictionary();
        double Number(string column) => double.Parse(row[column], CultureInfo.InvariantCulture);
        Assert.Equal(("inertia", "true", "true"), (row["problem"], row["passed"], row["resumes_exactly"]));
        double exact = BridgeConfig.Load(Repository.File("configs/figure5.yaml")).SolveExactly().Cost;
        Assert.Equal(exact, Number("device_cost"), 0.02 * exact);

        // Nothing is compared with itself.
        Assert.InRange(Number("force_difference"), 1e-9, 1e-5);
        Assert.InRange(Number("path_deviation"), 0.1, 5);
    }

    [Theory]
    [InlineData(2.05, 1e-6, 3, true, null)]
    [InlineData(1.8, 1e-6, 3, true, "the costs differ by more than 5%")]
    [InlineData(double.NaN, 1e-6, 3, true, "the costs differ")]
    [InlineData(2.05, 5e-4, 3, true, "the forces differ")]
    [InlineData(2.05, double.NaN, 3, true, "the forces differ")]
    [InlineData(2.05, 1e-6, 6, true, "standard errors apart")]
    [InlineData(2.05, 1e-6, 3, false, "a resumed run")]
    public void EachKindOfFaultIsNamed(double cost, double force, double paths, bool resumes, string? fault)
    {
        var comparison = new DeviceComparison
        {
            ProcessorCost = 2,
            DeviceCost = cost,
            CostTolerance = 0.05,
            ForceDifference = force,
            PathDeviation = paths,
            ResumesExactly = resumes,
        };

        Assert.Equal(fault is null ? 0 : 1, comparison.Faults.Count);
        Assert.All(comparison.Faults, found => Assert.Contains(fault!, found, StringComparison.Ordinal));
    }

    [Fact]
    public void AnUnknownProblemIsRefused() =>
        Assert.Contains("Give some of network,", Shell.Run("check-device", "--only", "netwrok").Failed());

    [Fact]
    public void ByDefaultItChecksAGpuOrSaysThatThereIsNone()
    {
        Outcome outcome = Shell.Run("check-device", "--only", "inertia");
        if (cuda.is_available())
        {
            Assert.DoesNotContain("on the processor", outcome.Succeeded().Error);
            return;
        }

        Assert.Contains("CUDA is not available", outcome.Failed());
        Assert.Empty(outcome.Out);
    }
}
