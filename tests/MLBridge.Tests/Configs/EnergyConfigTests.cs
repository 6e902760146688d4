using MLBridge.Compute;
using MLBridge.Configs;
using MLBridge.Platform;
using MLBridge.Tests.Cli;
using MLBridge.Tests.Problems;

namespace MLBridge.Tests.Configs;

/// <summary>Arrays, models and draws in a config.</summary>
public sealed class EnergyConfigTests : IDisposable
{
    private const string Ends = "initial: {potential: sum(q^2)}\nfinal: {potential: sum(q^4)}\n";

    private readonly Scratch scratch = new();

    public EnergyConfigTests()
    {
        scratch.Write("data.csv", "site,x1,x2,y\nnorth,1.5,-2,7\nsouth,0.5,3,8\nnorth,4,6,9\n");
        scratch.Write("energy.onnx", ModelFiles.Onnx("s = Mul q 1.5; e = ReduceSumSquare s [1]", dimension: 2));
        Tiny.Samples(scratch, "chain.csv", seed: 1, mean: 0.3);
    }

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("[1, 2 k, -3]", "3", new double[] { 1, 5, -3 })]
    [InlineData("[[1, 2], [k, 4]]", "2, 2", new double[] { 1, 2, 2.5, 4 })]
    [InlineData("[v, -v]", "2, 2", new double[] { 3, 5, -3, -5 })]
    [InlineData("v - mean(v)", "2", new double[] { -1, 1 })]
    [InlineData("{table: data.csv, columns: [x1..x2]}", "3, 2", new double[] { 1.5, -2, 0.5, 3, 4, 6 })]
    [InlineData("{table: data.csv, columns: y, where: {site: north}}", "2", new double[] { 7, 9 })]
    [InlineData("{table: data.csv, where: {site: south}}", "1, 3", new double[] { 0.5, 3, 8 })]
    [InlineData("{table: data.csv, columns: [y], shape: [-1, 1]}", "3, 1", new double[] { 7, 8, 9 })]
    public void AConstantIsReadAndWrittenBack(string given, string shape, double[] entries)
    {
        Config config = Load($"{Ends}constants:\n  k: 2.5\n  v: [3, 5]\n  c: {given}\n");
        foreach (Config each in new[] { config, ConfigTests.Parse(ConfigTests.Resolved(config)) })
        {
            ArrayExpr found = each.Constants.Find("c")!;
            Assert.Equal(shape, string.Join(", ", found.Shape));
            Assert.Equal(entries, found.Values);
        }
    }

    [Theory]
    [InlineData("constants.c=[]", "'constants.c' is an empty list")]
    [InlineData("constants.c=[[1, 2], [3]]", "'constants.c.1' has the shape [1], and 'constants.c.0' has [2]")]
    [InlineData("constants.c=[[[1]]]", "more than two axes")]
    [InlineData("constants.c=[1, .inf]", "'constants.c.1'")]
    [InlineData("constants.c={table: DATA, columns: [site]}", "data.csv:2: column 'site' is 'north'")]
    [InlineData("constants.c={table: DATA, columns: [y], shape: [2, 2]}", "do not fill the shape [2, 2]")]
    [InlineData("constants.c={columns: [y]}", "no value for 'table'")]
    [InlineData("constants.c={table: DATA, weight: y}", "unknown key 'weight'")]
    [InlineData("horizon=c", "which is an array")]
    [InlineData("final.potential=sum(c * q)", "the shapes [3] and [2]")]
    [InlineData("final={potential: q1^2, draws: DATA}", "3 columns of coordinates, but the dimension is 2")]
    [InlineData("final={potential: q1^2, draws: DATA, columns: [x1, x2]}", "there are 3 rows of draws")]
    [InlineData("final={potential: q1^2, draws: DATA, weight: y}", "'final.weight' chooses from a table of samples")]
    [InlineData("final={potential: q1^2, model: DATA}", "has both 'potential' and 'model'")]
    [InlineData("objective.reference={model: DATA}", "no ONNX file")]
    public void AFaultIsNamed(string change, string cause)
    {
        string assignment = change.Replace("DATA", $"'{scratch["data.csv"]}'");
        var error = Assert.Throws<InputException>(() =>
            Load($"{Ends}dimension: 2\nconstants: {{c: [1, 2, 3]}}", assignment)
        );
        Assert.Contains(cause, error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void ArraysAndTheLatticeServeEveryFormula()
    {
        const string Field = "sum(c * roll(q, 1, 1))";
        Config config = Load(
            $"shape: [2, 2]\nconstants: {{c: [2, 3, 5, 7]}}\nobjective:\n  reference: t * {Field}\n"
                + $"initial:\n  potential: {Field}\n"
                + $"via:\n  - time: 0.1\n    potential: {Field}\nfinal: {{potential: q1}}\n"
        );
        Expr at = Expr.Vector([1, 10, 100, 1000]);
        BridgeProblem problem = config.Problem;
        Assert.Equal(5723, problem.Legs[0].Problem.Initial.Potential!(at).Scalar);
        Assert.Equal(5723, problem.Legs[1].Problem.Initial.Potential!(at).Scalar);
        Assert.Equal(2 * 5723, problem.Reference!.At(2, at, problem.Geometry).Scalar);

        const string Knobs =
            "objective: {minimise: work}\ncontrols: {potential: sum(k * (q - c)^2), knobs: {k: {from: 2, to: 3}}}";
        Config knobs = Load($"constants: {{c: [1, 4]}}\n{Knobs}");
        Assert.Equal(7 * 5, knobs.Problem.KnobTask!.Apparatus.Potential([7], 2).Scalar);
    }

    [Theory]
    [InlineData("initial: {potential: sum(q^2)}\nfinal: {model: energy.onnx}")]
    [InlineData(Ends + "objective: {reference: {model: energy.onnx}}")]
    [InlineData(Ends + "objective: {state_cost: energy.onnx}")]
    public void AModelGivesTheDimension(string text)
    {
        BridgeProblem problem = Load(text).Problem;
        Expr at = Expr.Vector([2, -4]);
        Assert.Equal(2, problem.Dimension);
        Assert.Equal(
            45,
            (
                (problem.Reference ?? problem.StateCost)?.At(0, at, problem.Geometry) ?? problem.Final.Potential!(at)
            ).Scalar
        );
        var error = Assert.Throws<InputException>(() => Load(text, "dimension=3"));
        Assert.Contains("shape [any, 2], but the dimension is 3", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void DrawsAreChosenAsSamplesAreAndOutliveAChangeOfThePotential()
    {
        const string Text =
            "initial: {samples: chain.csv}\nfinal: {model: energy.onnx, draws: chain.csv, columns: [2, 1]}";
        foreach (Config config in new[] { Load(Text), Load(Text, "final.potential=sum(q^4)") })
        {
            Assert.Equal(config.Initial.Points!.Column(0), config.Problem.Final.Draws!.Column(1));
        }

        Assert.Null(Load(Text, $"final.samples={scratch["chain.csv"]}").Problem.Final.Draws);
        Assert.Throws<InputException>(() => Load(Text).Initial.WithDraws(new double[30, 2]));
    }

    private Config Load(string text, params string[] overrides) =>
        Config.Parse(Tiny.Overdamped + text, scratch["bridge.yaml"], overrides);
}
