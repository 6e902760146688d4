using System.Text.RegularExpressions;
using static TorchSharp.torch;

namespace MLBridge.Tests.Docs;

/// <summary>The manual's C#, word for word, with checks after it.</summary>
public sealed partial class SnippetTests : IDisposable
{
    private readonly WorkingFolder folder = new();

    [Fact]
    public void EverySnippetInTheManualIsHere()
    {
        // The formatter adds a comma to a list that it spreads over several lines.
        static string Squeezed(string code) =>
            string.Concat(code.Where(letter => !char.IsWhiteSpace(letter)))
                .Replace("usingMLBridge;", "", StringComparison.Ordinal)
                .Replace("usingstaticTorchSharp.torch;", "", StringComparison.Ordinal)
                .Replace(",}", "}", StringComparison.Ordinal)
                .Replace(",]", "]", StringComparison.Ordinal);
        string source = Squeezed(File.ReadAllText(Repository.File("tests/MLBridge.Tests/Docs/SnippetTests.cs")));
        string[] snippets =
        [
            .. Repository
                .Pages.SelectMany(page => Snippet().Matches(File.ReadAllText(page)))
                .Select(match => match.Groups[1].Value),
        ];
        Assert.NotEmpty(snippets);
        Assert.All(snippets, snippet => Assert.Contains(Squeezed(snippet), source, StringComparison.Ordinal));
    }

    [Fact]
    public void TheReadmeTrainsAndEstimates()
    {
        var problem = new BridgeProblem(
            new Overdamped(beta: 1, mobility: 1),
            horizon: 0.2,
            initial: End.Boltzmann("(q - 1)^4 / 4"),
            final: End.Boltzmann("(q^2 - 1)^2 / 4")
        );
        using var bridge = Bridge.Train(problem);
        Estimate density = bridge.Density(time: 0.1, at: [0.5]);
        Console.WriteLine($"{bridge.Converged} {density}");

        var exact = new MLBridge.References.GridBridge(
            new Overdamped(1, 1),
            0.2,
            at => Array.ConvertAll(at, q => -Math.Pow(q - 1, 4) / 4),
            at => Array.ConvertAll(at, q => -Math.Pow((q * q) - 1, 2) / 4),
            -6,
            6
        );
        Assert.True(bridge.Converged);
        Assert.Equal(exact.Density(0.1, 0.5), density.Value, 0.002 + (4 * density.StandardError));
    }

    [Fact]
    public void TheLibraryPageSavesAndLoads()
    {
        var problem = new BridgeProblem(
            new Overdamped(beta: 2, mobility: 0.7),
            horizon: 0.5,
            initial: End.Boltzmann("(q^2 - 1)^2"),
            final: End.Boltzmann("2 * (q - 1)^2")
        );
        using Bridge trained = Bridge.Train(
            problem,
            new TrainingOptions { Tolerance = 0.005 },
            new ComputeOptions { Seed = 3 }
        );
        trained.Save("erasure");

        using Bridge bridge = Bridge.Load("erasure");
        double[] gradient = bridge.Gradient(time: 0.25, at: [-0.3]);
        double[,] ends = bridge.Sample(count: 10_000);
        Console.WriteLine($"{bridge.Converged} {gradient[0]} {ends.Cast<double>().Average()}");

        Assert.True(bridge.Converged);
        Assert.Equal(trained.Gradient(0.25, [-0.3]), gradient);

        // The final end is normal, with mean 1 and variance 1/8.
        Assert.Equal(1, ends.Cast<double>().Average(), 4 * Math.Sqrt(0.125 / 10_000));
    }

    [Fact]
    public void TheLibraryPageTrainsResumesAndReports()
    {
        BridgeConfig.WriteExample("paper", "bridge.yaml");
        using (var run = TrainingRun.Create("bridge.yaml", "runs/slow", ["horizon=0.3"]))
        {
            run.Train();
        }

        using var resumed = TrainingRun.Resume("runs/slow");
        resumed.Extend(iterations: 2);
        using Bridge bridge = resumed.Train();

        BridgeReport report = bridge.Evaluate();
        ExactBridge exact = ExactBridge.Solve(bridge.Problem);
        Console.WriteLine($"{report.Numbers["cost"]} against {exact.Cost}");
        bridge.Tabulate(new GridOptions { Times = 11, Points = 41 }).Write("protocol.csv");

        Assert.True(bridge.Converged);
        Assert.Equal(exact.Cost, report.Numbers["cost"], 0.02 * exact.Cost);
        Assert.Equal(11 * 41, NumberTable.Read("protocol.csv", ["t", "q", "grad_u"], horizon: 0.3).Rows.GetLength(0));
    }

    [Fact]
    public void TheLibraryPageTrainsAloneWithoutALauncher()
    {
        File.Move(Cli.Tiny.Config(folder.Scratch), "bridge.yaml");

        MpiJob? job = MpiJob.Detect();
        job?.Join();
        using (var run = TrainingRun.Create("bridge.yaml", "runs/shared", compute: new ComputeOverrides { Job = job }))
        {
            run.Train();
        }

        job?.Finish();

        using Bridge bridge = Bridge.Load("runs/shared");
        Assert.Equal(6, bridge.History.Count);
    }

    [Fact]
    public void TheLibraryPageTrainsOnATensorFunction()
    {
        manual_seed(0);
        TorchRuntime.Load();
        End final = End.Boltzmann(q => (q.square() - 1.2).square().sum(dim: 1) / 2.5);
        var problem = new BridgeProblem(
            new Overdamped(beta: 1.4, mobility: 0.8),
            horizon: 0.45,
            End.Boltzmann("q^2"),
            final
        );
        var brief = new TrainingOptions
        {
            Network = new NetworkOptions { CreateModule = () => new Drift() },
            Phases =
            [
                new Phase
                {
                    Iterations = 5,
                    Updates = 30,
                    Decay = 0.1,
                },
            ],
        };
        using Bridge bridge = Bridge.Train(problem, brief);
        Console.WriteLine(bridge.History[^1].TerminalError);

        Assert.InRange(bridge.History[^1].TerminalError, 0, bridge.History[0].TerminalError);
    }

    [Fact]
    public void TheEstimatorsPageGivesTheGreeksOfAStock()
    {
        var system = new DrivenSystem(
            new Overdamped(beta: 2, mobility: 0.7),
            horizon: 0.8,
            Protocol.FromFormula("q^4 / 4 - t * q^2")
        )
        {
            Initial = End.Boltzmann("(q + 0.3)^2 / 2"),
            TerminalCost = "cos(2 * q) + q",
        };
        Estimate density = system.Density(0.3, [0.4]);
        ValueEstimate value = system.Value(0.3, [0.4], new EstimatorOptions { Paths = 100_000 });
        Console.WriteLine($"{density}, {value.Gradient[0]}, {density.IsReliable}");

        // Geometric Brownian motion, by its drift and volatility.
        var stock = new Diffusion((t, x) => 0.3 * x, (t, x) => 0.45 * x, horizon: 1);
        Estimate delta = stock.Value(0, [1.4], terminalCost: x => x.gt(1.7).to(x.dtype)).Gradient[0];
        Estimate score = stock.TransitionGradient(0, from: [1.4], to: [2.2])[0];
        Console.WriteLine($"{delta}, {score}");

        // The logarithm of the stock's growth is normal.
        static double Deviation(double level) => (Math.Log(level / 1.4) - 0.3 + (0.45 * 0.45 / 2)) / 0.45;
        Assert.Equal(
            MathNet.Numerics.Distributions.Normal.PDF(0, 1, Deviation(1.7)) / (0.45 * 1.4),
            delta.Value,
            4 * delta.StandardError
        );
        Assert.Equal(Deviation(2.2) / (0.45 * 1.4), score.Value, 4 * score.StandardError);
        Assert.True(density.IsReliable);
    }

    [Fact]
    public void TheLandscapesPageStatesAProblem()
    {
        Dynamics dynamics = Overdamped.WithMobilities(beta: 1.5, 0.7, 2).Periodic(null, 2 * Math.PI);
        var problem = new BridgeProblem(
            dynamics,
            horizon: 1.4,
            End.Boltzmann("8 * (q1 + 1)^2 - 2 * cos(q2 - 3)"),
            End.Boltzmann("8 * (q1 - 1)^2 - 2 * cos(q2)"),
            dimension: 2
        )
            .WithReference(ScalarField.FromFormula("3 * (q1^2 - 1)^2 + q1 * cos(q2)"))
            .WithStateCost(ScalarField.FromFunction((t, q) => q.select(1, 1).cos().exp()));

        Assert.Equal((2, 1.4), (problem.Dimension, problem.Horizon));
    }

    public void Dispose() => folder.Dispose();

    [GeneratedRegex("^`{3}csharp\n(.*?)^`{3}", RegexOptions.Singleline | RegexOptions.Multiline)]
    private static partial Regex Snippet();
}

sealed class Drift : nn.Module<Tensor, Tensor, Tensor>
{
    private readonly nn.Module<Tensor, Tensor> layers = nn.Sequential(nn.Linear(2, 32), nn.SiLU(), nn.Linear(32, 1));

    public Drift()
        : base("drift") => RegisterComponents();

    public override Tensor forward(Tensor t, Tensor q) => layers.forward(cat([t, q], 1));
}
