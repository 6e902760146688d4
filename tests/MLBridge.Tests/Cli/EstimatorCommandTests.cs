using System.Globalization;
using System.Text.Json;
using MLBridge.Tests.Estimators;

namespace MLBridge.Tests.Cli;

public sealed class EstimatorCommandTests : IDisposable
{
    private const string Trap = """
        dynamics: {kind: overdamped, beta: 2.5, mobility: 0.7}
        horizon: 0.9
        initial: {potential: (q - 0.3)^2}
        terminal_cost: q^2 + q

        """;

    private const string Expansion =
        "dynamics: {kind: underdamped, beta: 2, mass: 1.5, tau: 0.6}\nhorizon: 2\n"
        + "initial: {potential: (q - 0.2)^2 / 2}\nfinal: {potential: (q - 0.8)^2 / 3.2}\n";

    private const string Formula = "protocol: {potential: (1 + 2 * t) * q^2 / 2 - sin(2 * t) * q}\n";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void DensityAndValueAddTheirColumnsInTheOrderOfThePoints()
    {
        string config = scratch.Write("trap.yaml", Trap + Formula),
            points = scratch.Write("points.csv", "q,t\n0.4,0.6\n0.1,0\n-0.2,0.9\n0.9,0.6\n");
        Dictionary<string, double[]> density = Run("density", config, "--at", points),
            value = Run("value", config, "--at", points, "--paths", 5000, "--step", 0.007);
        Assert.Equal(
            "t,q,density,density_error,log_density,log_density_error,effective_paths",
            string.Join(',', density.Keys)
        );
        Assert.Equal("t,q,value,value_error,grad_q,grad_q_error", string.Join(',', value.Keys));
        foreach ((int row, double time) in density["t"].Index())
        {
            Assert.Equal(
                Linear.Trap.Density(time, [density["q"][row]]),
                density["density"][row],
                1e-6 + (4 * density["density_error"][row])
            );
            Assert.Equal(
                Linear.Trap.Value(time, [value["q"][row]])[1],
                value["grad_q"][row],
                1e-9 + (4 * value["grad_q_error"][row])
            );
        }
    }

    [Fact]
    public void WithInertiaEveryComponentHasAColumn()
    {
        string config = scratch.Write(
            "free.yaml",
            Tiny.Underdamped + "dimension: 2\nprotocol: {potential: 0}\nterminal_cost: p2\n"
        );
        Dictionary<string, double[]> value = Run(
            "value",
            config,
            "--at",
            scratch.Write("points.csv", "t,q1,q2,p1,p2\n1.2,0,1,2,3\n"),
            "--pathwise",
            "--paths",
            100
        );
        Assert.Equal(
            "grad_q1,grad_q1_error,grad_q2,grad_q2_error,grad_p1,grad_p1_error,grad_p2,grad_p2_error",
            string.Join(',', value.Keys.Skip(7))
        );
        Assert.Equal(Math.Exp(-0.5 / 0.6), value["grad_p2"][0], 1e-4);
    }

    [Fact]
    public void TheReferencesTableAsAProtocolReachesTheFinalEnd()
    {
        string problem = scratch.Write("problem.yaml", Tiny.Overdamped + Tiny.Wells),
            points = scratch.Write("points.csv", "t,q\n0.4,-0.9\n0.4,0.5\n");
        Shell.Run("reference", problem, "--out", scratch["exact.csv"]).Succeeded();
        Dictionary<string, double[]> exact = Run("reference", problem, "--at", points);
        Dictionary<string, double[]> found = Run(
            "density",
            scratch.Write("driven.yaml", Tiny.Overdamped + Tiny.Wells + "protocol: {table: exact.csv}\n"),
            "--at",
            points
        );
        Assert.Equal(
            Math.Exp(1.3 / 2 * ((0.95 * 0.95) - (0.39 * 0.39))),
            exact["density"][0] / exact["density"][1],
            1e-5
        );
        Assert.All(exact["density"].Zip(found["density"]), pair => Assert.Equal(1, pair.Second / pair.First, 0.01));
    }

    [Fact]
    public void ATrainedRunHasTheExactDensityAndIsStationary()
    {
        string config = scratch.Write("problem.yaml", Tiny.Overdamped + Tiny.Wells),
            points = scratch.Write("points.csv", "t,q\n0.15,-0.4\n0.3,1\n");
        string run = Tiny.Train(scratch, config);
        Dictionary<string, double[]> exact = Run("reference", config, "--at", points),
            density = Run("density", run, "--at", points, "--paths", 2000),
            value = Run("value", run, "--at", points);
        for (int row = 0; row < 2; row++)
        {
            Assert.Equal(1, density["density"][row] / exact["density"][row], 0.02);
            Assert.Equal(exact["grad_q"][row], value["grad_q"][row], 0.02 + (4 * value["grad_q_error"][row]));
        }

        Assert.NotEqual(
            density["density"],
            Run("density", run, "--at", points, "--paths", 2000, "--seed", 1)["density"]
        );
    }

    [Fact]
    public void ATrainedRunWithInertiaHasTheExactDensityAndValueGradient()
    {
        string config = scratch.Write("problem.yaml", Expansion),
            points = scratch.Write("points.csv", "t,q,p\n0.5,0.9,0.6\n0.5,-0.2,-0.4\n");
        string run = Tiny.Train(scratch, config);
        Dictionary<string, double[]> exact = Run("reference", config, "--at", points),
            density = Run("density", run, "--at", points, "--paths", 1000, "--step", 0.02);
        Dictionary<string, double[]> value = Run("value", run, "--at", points, "--step", 0.05);
        for (int row = 0; row < 2; row++)
        {
            Assert.Equal(1, density["density"][row] / exact["density"][row], 0.02);
            Assert.All(["grad_q", "grad_p"], name =>
                Assert.Equal(exact[name][row], value[name][row], 0.02 + (4 * value[name + "_error"][row]))
            );
        }
    }

    [Fact]
    public void GaussianEndsHaveAReferenceInManyDimensionsAndWithInertia()
    {
        double Cost(string yaml) =>
            JsonDocument
                .Parse(Shell.Run("reference", scratch.Write("problem.yaml", yaml), "--json").Succeeded().Out)
                .RootElement.GetProperty("cost")
                .GetDouble();

        // The second problem is two copies of the first, turned by 45°.
        double one = Cost(Tiny.Overdamped + "initial: {potential: q^2}\nfinal: {potential: 2 * (q - 0.5)^2}\n");
        Assert.Equal(
            2 * one,
            Cost(
                Tiny.Overdamped
                    + "dimension: 2\ninitial: {potential: sum(q^2)}\n"
                    + "final: {potential: (q1 + q2 - sqrt(0.5))^2 + (q1 - q2 - sqrt(0.5))^2}\n"
            ),
            1e-7
        );
        Assert.Equal(0.617, Cost(Expansion), 1e-3);
    }

    [Theory]
    [InlineData("density", Trap, "t,q\n0.5,0\n", "no 'protocol'")]
    [InlineData("density", Trap + Formula, "t,q\n0.5,0\n1.5,0\n", "points.csv:3")]
    [InlineData(
        "density",
        Trap + "protocol: {table: points.csv}",
        "t,q,grad_u\n0,0,1\n0,1,1\n0.9,0,1\n",
        "do not fill a grid"
    )]
    [InlineData("density", Trap + "protocol: {table: points.csv}", "t,q,grad_u\n0,0,1\n0,1,1\n0,1,2\n", "points.csv:4")]
    [InlineData(
        "value",
        Trap + "protocol: {table: points.csv}",
        "t,q,grad_u\n0,0,1\n0,1,1\n0.5,0,1\n0.5,1,1\n",
        "config.yaml:5"
    )]
    [InlineData("value", Tiny.Overdamped + Formula, "t,q\n0.1,0\n", "no 'terminal_cost'")]
    [InlineData("value", Tiny.Underdamped + Formula + "terminal_cost: p", "t,q\n0.1,0\n", "no column 'p'")]
    [InlineData("reference", Tiny.Underdamped + Tiny.Wells, "t,q,p\n0.1,0,0\n", "not Gaussian")]
    [InlineData(
        "reference",
        Tiny.Overdamped + "dimension: 2\ninitial: {potential: sum(q^2)}\nfinal: {potential: sum(q^4)}",
        "t,q1,q2\n0.1,0,0\n",
        "not quadratic"
    )]
    public void BadInputIsNamed(string verb, string config, string points, string cause) =>
        Assert.Contains(
            cause,
            Shell.Run(verb, scratch.Write("config.yaml", config), "--at", scratch.Write("points.csv", points)).Failed(),
            StringComparison.Ordinal
        );

    [Theory]
    [InlineData(1, "girsanov")]
    [InlineData(2, "girsanov")]
    [InlineData(4, "bel")]
    [InlineData(5, "bel")]
    public void QuickFiguresLieOnTheirReferences(int number, string column)
    {
        Assert.Contains(
            $"\n{number},",
            Shell.Run("figures", "--quick", "--only", number, "--out", scratch["figures"]).Succeeded().Out,
            StringComparison.Ordinal
        );
        Dictionary<string, double[]> table = Parse(File.ReadAllText(scratch[$"figures/figure{number}.csv"]));
        double miss = table[column].Zip(table["reference"], (found, exact) => Math.Pow(found - exact, 2)).Sum(),
            size = table["reference"].Sum(exact => exact * exact);

        // Beside the noise, the paper's Euler steps may leave a bias of 2%.
        Assert.InRange(
            miss,
            0,
            Math.Min((2.5 * table[column + "_error"].Sum(error => error * error)) + (0.02 * 0.02 * size), 0.03 * size)
        );
        Assert.InRange(new FileInfo(scratch[$"figures/figure{number}.png"]).Length, 10_000, int.MaxValue);
    }

    /// <summary>The limit is twice what the quick mode's few paths leave.</summary>
    [Fact]
    public void TheQuickFigureOfATrainedProtocolAgreesWithItsReference()
    {
        string[] measures = Shell
            .Run("figures", "--quick", "--only", 6, "--out", scratch["figures"])
            .Succeeded()
            .Out.Split('\n', StringSplitOptions.RemoveEmptyEntries)[1..];
        Assert.Equal(2, measures.Length);
        Assert.All(measures, line =>
            Assert.InRange(double.Parse(line.Split(',')[2], CultureInfo.InvariantCulture), 1e-4, 0.025)
        );
    }

    [Fact]
    public void AFigureThatDoesNotExistIsRefused() =>
        Assert.Contains("--only", Shell.Run("figures", "--only", "7").Failed(), StringComparison.Ordinal);

    private static Dictionary<string, double[]> Run(params object[] words) => Parse(Shell.Run(words).Succeeded().Out);

    private static Dictionary<string, double[]> Parse(string csv)
    {
        string[][] lines = [.. csv.Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(line => line.Split(','))];
        return lines[0]
            .Index()
            .ToDictionary(
                column => column.Item,
                column =>
                    lines[1..]
                        .Select(cells => double.Parse(cells[column.Index], CultureInfo.InvariantCulture))
                        .ToArray()
            );
    }
}
