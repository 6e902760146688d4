using System.Globalization;
using MLBridge.Tables;
using TorchSharp;

namespace MLBridge.Tests.Cli;

/// <summary>A bridge gives the same numbers before it is saved, once loaded, and through the commands.</summary>
public sealed class SavedRunTests : IDisposable
{
    private static readonly Overdamped Bath = new(1.3, 0.7);
    private static readonly ComputeOptions OneThread = new() { Threads = 1, Seed = 4 };
    private static readonly TrainingOptions Brief = new()
    {
        Steps = 8,
        Paths = 256,
        Batch = 64,
        WarmStart = false,
        Network = new() { Hidden = [8] },
        Phases = [new() { Iterations = 2, Updates = 5 }],
    };

    private readonly Scratch scratch = new();

    private string Run => scratch["run"];

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void PredictAndSampleGiveTheLibrarysNumbers()
    {
        var problem = new BridgeProblem(
            Bath,
            0.4,
            End.Boltzmann("k * (q − 0.5)²", new Dictionary<string, double> { ["k"] = 1.5 }),
            End.Boltzmann("q^4")
        );
        using Bridge bridge = Bridge.Train(problem, Brief, OneThread);
        bridge.Save(Run);
        string points = scratch.Write("points.csv", "Q;t\n0,3;0,4\n-1;0\n");

        using Bridge loaded = Bridge.Load(Run);
        Assert.Equal(bridge.History, loaded.History);
        AssertTable(
            "t,q,grad_u",
            [0.4, 0.3, bridge.Gradient(0.4, [0.3])[0], 0, -1, bridge.Gradient(0, [-1])[0]],
            "predict",
            Run,
            "--at",
            points
        );
        AssertTable(
            "q",
            bridge.Sample(5, 0.1, seed: 9).Cast<double>(),
            "sample",
            Run,
            "--count",
            "5e0",
            "--time",
            0.1,
            "--seed",
            9
        );
        AssertTable(
            "q",
            bridge
                .Move(
                    new[,]
                    {
                        { 0.3 },
                        { -1 },
                    }
                )
                .Cast<double>(),
            "sample",
            Run,
            "--from",
            points
        );

        double[][,] paths = bridge.Trajectories(2, [0, 0.2, 0.4], 0);
        AssertTable(
            "path,t,q",
            Enumerable.Range(0, 6).SelectMany(row => new[] { row / 3, 0.2 * (row % 3), paths[row % 3][row / 3, 0] }),
            "sample",
            Run,
            "--count",
            2,
            "--frames",
            3
        );

        Assert.Contains(
            "late.csv:3: 'time' is 0.5",
            Shell.Run("predict", Run, "--at", scratch.Write("late.csv", "t,q\n0,1\n0.5,1\n")).Failed()
        );
        Assert.Contains("'time' is -1", Shell.Run("sample", Run, "--time", -1).Failed());
        Assert.Contains("too large", Shell.Run("sample", Run, "--count", "2e9").Failed());
        Assert.Contains("Give that table too", Shell.Run("sample", Run, "--start", 0.1).Failed());
        Assert.Throws<InputException>(() => bridge.Save(Run));
        Shell.Run("resume", Run, "--iterations", 1).Succeeded();
    }

    [Fact]
    public void PointsAreMatchedToTheSamplesColumnsByName()
    {
        scratch.Write("a.csv", "x,y\n" + File.ReadAllText(Tiny.Samples(scratch, "a.csv", 1, -1)));
        Tiny.Train(
            scratch,
            Tiny.Config(scratch, problem: Tiny.Overdamped + "initial: {samples: a.csv}\nfinal: {potential: sum(q^2)}\n")
        );

        double[] moved = Table
            .Parse(
                System.Text.Encoding.UTF8.GetBytes(
                    Shell
                        .Run("sample", Run, "--from", scratch.Write("b.csv", "y,x\n0.5,-2.5\n"), "--time", 0)
                        .Succeeded()
                        .Out
                ),
                "out"
            )
            .Select("q1", "q2")
            .Cast<double>()
            .ToArray();
        Assert.Equal([-2.5, 0.5], moved, (a, b) => Math.Abs(a - b) < 1e-6);
    }

    [Fact]
    public void ARunWithATensorFunctionOpensOnlyWithItsProblem()
    {
        End samples = End.Samples(Table.Read(Tiny.Samples(scratch, "a.csv", 1, 0.8, dimension: 1)).Samples(1));
        BridgeProblem Problem(double horizon) =>
            new(Bath, horizon, End.Boltzmann((torch.Tensor q) => q.square()), samples);
        using Bridge bridge = Bridge.Train(Problem(0.4), Brief, OneThread);
        bridge.Save(Run);

        using Bridge loaded = Bridge.LoadWeights(Run, Problem(0.4));
        Assert.Equal(bridge.Gradient(0.1, [0.3]), loaded.Gradient(0.1, [0.3]));
        Assert.Contains("LoadWeights", Assert.Throws<InputException>(() => Bridge.Load(Run)).Message);
        Assert.Contains(
            "another problem",
            Assert.Throws<InputException>(() => Bridge.LoadWeights(Run, Problem(0.5))).Message
        );
    }

    private static void AssertTable(string header, IEnumerable<double> expected, params object[] words)
    {
        string[] lines = Shell.Run(words).Succeeded().Out.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(header, lines[0]);
        Assert.Equal(
            expected,
            lines
                .Skip(1)
                .SelectMany(line => line.Split(','))
                .Select(cell => double.Parse(cell, CultureInfo.InvariantCulture))
        );
    }
}
