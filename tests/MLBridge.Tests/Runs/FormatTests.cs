using System.Globalization;
using MLBridge.Runs;
using MLBridge.Tests.Cli;

namespace MLBridge.Tests.Runs;

/// <summary>Runs that releases have written. Each holds <c>predicted.csv</c>, which its release's <c>predict</c> gave.</summary>
public sealed class FormatTests : IDisposable
{
    private const string Fixtures = "tests/MLBridge.Tests/Runs/Fixtures";

    private readonly Scratch scratch = new();

    public static TheoryData<string> Runs =>
        [.. Directory.GetDirectories(Repository.File(Fixtures)).SelectMany(Directory.GetDirectories).Select(run => Path.GetRelativePath(Repository.Root, run))];

    [Fact]
    public void EveryFormatHasFixtures() =>
        Assert.All(Enumerable.Range(1, Checkpoint.Format), version => Assert.NotEmpty(Directory.GetDirectories(Repository.File($"{Fixtures}/format-{version}"))));

    [Theory]
    [MemberData(nameof(Runs))]
    public void AnOldRunPredictsAsItDidAndTrainsOn(string fixture)
    {
        static double[] Numbers(string table) =>
            [.. table.Split('\n', StringSplitOptions.RemoveEmptyEntries).Skip(1).SelectMany(row => row.Split(',')).Select(cell => double.Parse(cell, CultureInfo.InvariantCulture))];
        string run = scratch.Copy(fixture), points = Path.Join(run, "predicted.csv");
        double[] expected = Numbers(File.ReadAllText(points)), found = Numbers(Shell.Run("predict", run, "--at", points).Succeeded().Out);
        Assert.Equal(expected, found, (a, b) => Math.Abs(a - b) <= 1e-3 * (1 + Math.Abs(a)));

        using Bridge before = Bridge.Load(run);
        Shell.Run("resume", run, "--iterations", 1).Succeeded();
        using Bridge after = Bridge.Load(run);
        Assert.Equal(before.History.Select(row => row.Cost), after.History.SkipLast(1).Select(row => row.Cost));
    }

    public void Dispose() => scratch.Dispose();
}
