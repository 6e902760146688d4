using MathNet.Numerics.Distributions;
using MLBridge.Compute;
using MLBridge.Platform;
using MLBridge.Problems;
using static MLBridge.Tests.Problems.BackEnds;

namespace MLBridge.Tests.Problems;

/// <summary>Energies with many rows of data, against loops over those rows.</summary>
public class RegressionTests
{
    private const int Columns = 3;
    private static readonly double[] Point = [0.4, -0.7, 0.2, 0.9, -0.3];

    [Theory]
    [InlineData(7)]
    [InlineData(700)]
    [InlineData(50_001)]
    public void ALogisticRegressionKeepsItsPrecisionInAFewNodes(int rows)
    {
        var data = new Data(rows);
        Func<Expr, Expr> energy = data.Energy("sum(w * softplus(y * (q4 + X @ q[:3]))) + 0 * q5");
        double[] Expected(double[] q)
        {
            var totals = new double[Point.Length + 1];
            for (int i = 0; i < rows; i++)
            {
                double z = data.Y[i] * (q[3] + data.Fit(i, q));
                double slope = data.W[i] * data.Y[i] / (1 + Math.Exp(-z));
                double[] terms =
                [
                    data.W[i] * Math.Log(1 + Math.Exp(z)),
                    .. data.Row(i).Select(x => x * slope),
                    slope,
                    0,
                ];
                totals = [.. totals.Zip(terms, (total, term) => total + term)];
            }

            return totals;
        }

        double[][] points = [.. Enumerable.Range(1, 19).Select(k => Array.ConvertAll(Point, x => x + (0.1 * k)))];
        AssertOnAllBackEnds(q => Calculus.WithGradient(energy, q), points, Expected, singleTolerance: 2e-6);
        Assert.InRange(Graph.Sorted(Calculus.Gradient(energy, Expr.Input(Point.Length))).Count, 1, 30);
    }

    [Theory]
    [InlineData("logsumexp(X @ q[:3] * y) + sum(sin(X @ q[1:4]) / sum(w * cos(q5 * y)))")]
    [InlineData("mean(tanh(X @ q[:3] - mean(exp(X @ q[2:])))^2 * roll(sin(q1 * y), 1))")]
    [InlineData("sum(cos(X.T @ sigmoid(X @ q[:3] + q[:4][g]) / 500)) + mean(exp(X[5:] @ q[:3] - y[5:]^2)[:-9])")]
    public void PassesOverTheRowsMayWaitForEachOther(string text)
    {
        Func<Expr, Expr> energy = new Data(1500).Energy(text);
        Expr Both(Expr q) => Calculus.WithGradient(energy, q);
        double[][] points = [.. Enumerable.Range(0, 70).Select(k => Array.ConvertAll(Point, x => x * Math.Cos(k)))];
        AssertOnAllBackEnds(Both, points, q => FormulaProperties.Evaluate(Both, q));
        AssertGradient(energy, Point);
    }

    [Fact]
    public void AutogradSeesThroughPointsThatGoInBatches()
    {
        using var scope = TorchSharp.torch.NewDisposeScope();
        Func<Expr, Expr> energy = new Data(20_000).Energy("mean(softplus(y * (q4 + X @ q[:3]))) * exp(q5)");
        double[] entries = [.. Enumerable.Range(0, 50 * Point.Length).Select(i => Math.Sin(i))];
        var points = entries.ToTensor(50, Point.Length).requires_grad_();
        var total = TensorEvaluator.Apply(q => energy(q[0]), points).sum();

        double[] found = Autograd.Gradients(total, [points], isRecorded: false)[0]!.ToDoubles();
        IEnumerable<double> alone = entries
            .Chunk(Point.Length)
            .SelectMany(point => FormulaProperties.Evaluate(q => Calculus.Gradient(energy, q), point));
        Assert.Equal(alone, found, (a, b) => Math.Abs(a - b) < 1e-12);
    }

    [Fact]
    public void GroupsOfVeryUnequalSizesAddUp()
    {
        const int Rows = 6000;
        const int Groups = 300;
        int[] group = [.. Enumerable.Range(0, Rows).Select(row => row % 2 == 0 ? 7 : row * row % Groups)];
        Formula formula = Formula.Parse("sum(exp(q[g]))", new FormulaConstants { { "g", [.. group] } });
        Expr Gradient(Expr q) => Calculus.Gradient(x => formula.Build(null, x, null), q);
        double[] point = [.. Enumerable.Range(0, Groups).Select(i => Math.Sin(i))];

        AssertOnAllBackEnds(
            Gradient,
            [point],
            q => [.. q.Select((x, i) => group.Count(g => g == i) * Math.Exp(x))],
            2e-6
        );
        Assert.All(Graph.Sorted(Gradient(Expr.Input(Groups))).Where(node => node.Op == Op.ScatterAdd), node =>
            Assert.InRange(node.Map.PaddedEntries().Length, 1, 10 * Rows)
        );
    }

    [Theory]
    [InlineData("sum((y - q4 - X @ q[:3])^2) * exp(-2 q5)")]
    [InlineData("sum(w * ((y - q[:3] @ X.T) / exp(q5))^2 / 2 + q5)")]
    [InlineData("-sum(-(y - q1 - q2 * w - q3 * q4 * w * y)^2 / w^2 / (2 + q5^2) - 0.4)")]
    [InlineData("sum(square(q5 * (q[:4][g] + w) - y))")]
    [InlineData("norm(y - q1 * w - q2 * w - q3 * 0 * w)")]
    public void ASumOfSquaresIsShortenedExactly(string text)
    {
        var data = new Data(400);
        Func<Expr, Expr> energy = data.Energy(text);
        double[] shifted = Array.ConvertAll(Point, x => x - 1.3);
        AssertOnAllBackEnds(energy, [Point, shifted], q => [data.RowByRow(text, q)]);
        AssertGradient(energy, Point);
        Assert.InRange(Graph.Sorted(energy(Expr.Input(Point.Length))).Max(node => node.Width), 1, 10);
    }

    [Theory]
    [InlineData("sum(y * (w - X @ q[:3])^2)")]
    [InlineData("sum((y - exp(X @ q[:3]))^2 + (y - q4)^2 + q5 * w)")]
    [InlineData("sum((y - q1) * (y - q2))")]
    public void AnyOtherSumKeepsItsValue(string text)
    {
        var data = new Data(400);
        AssertOnAllBackEnds(data.Energy(text), [Point], q => [data.RowByRow(text, q)]);
    }

    [Fact]
    public void OffsetsAndExtremeUnitsCancelThroughAMatrix()
    {
        const double Unit = 1e-44;
        const double Centre = 3e6;
        var data = new Data(50);
        Func<Expr, Expr> energy = data.Energy("sum(cos(((1e-44 * X) @ q[:3] - 3e6 * sum(1e-44 * X, axis=1)) / 1e-44))");
        Func<Expr[], Expr> folded = Conditioning.Fold(z => Unit * energy(Centre + z[0]) / Unit, Point.Length);
        double expected = Enumerable.Range(0, 50).Sum(i => Math.Cos(data.Fit(i, Point)));

        using var scope = TorchSharp.torch.NewDisposeScope();
        Walker single = new Backend(new ComputeOptions()).Compile(folded, Point.Length);
        Assert.Equal(expected, single.Map(Point.ToTensor(1, Point.Length)).ToNumber(), 1e-4);
    }

    [Fact]
    public void AnEnergyInDoublePrecisionHasTwoDerivatives()
    {
        Func<Expr, Expr> energy = new Data(300).Energy("sum(softplus(y * (q4 + X @ q[:3]))) * exp(q5)");
        Func<Expr[], Expr> inDouble = Conditioning.InDouble(q => energy(q[0]), Point.Length);
        static Expr Derivatives(Func<Expr, Expr> function, Expr q)
        {
            Expr at = q.Watch();
            Expr first = Calculus.WithGradient(function, at);
            return Expr.Join(first, Calculus.Push(first, at, Expr.Vector(Point)));
        }

        double[] expected = FormulaProperties.Evaluate(q => Derivatives(energy, q), Point);
        AssertOnAllBackEnds(q => Derivatives(x => inDouble([x]), q), [Point], _ => expected, singleTolerance: 1e-6);
    }

    /// <summary>A design X, outcomes y, positive weights w, and groups g from 0 to 3.</summary>
    private sealed class Data
    {
        private readonly double[,] design;
        private readonly FormulaConstants constants;

        public Data(int rows)
        {
            var normal = new Normal(0.6, 0.8, new Random(rows));
            design = new double[rows, Columns];
            normal.Samples().Take(design.Length).ToArray().CopyTo(design.Flat());
            Y = [.. normal.Samples().Take(rows)];
            W = [.. normal.Samples().Take(rows).Select(x => 0.5 + (x * x))];
            double[] groups = [.. Enumerable.Range(0, rows).Select(row => row % 4)];
            constants = new()
            {
                { "X", design },
                { "y", Y },
                { "w", W },
                { "g", groups },
            };
        }

        public double[] Y { get; }

        public double[] W { get; }

        public double[] Row(int row) => design.Row(row).ToArray();

        public double Fit(int row, double[] q) => Row(row).Zip(q, (x, coefficient) => x * coefficient).Sum();

        public Func<Expr, Expr> Energy(string text) => End.Boltzmann(text, constants).Potential!;

        /// <summary>The value at a constant point, for which every row is worked out at once.</summary>
        public double RowByRow(string text, double[] q)
        {
            var all = FormulaConstants.CopyOf(constants);
            all.Add("c", q);
            string plain = System
                .Text.RegularExpressions.Regex.Replace(text, @"\bq(\d)", "c[$1 - 1]")
                .Replace("q[", "c[");
            return Formula.Evaluate(plain, all)!.Values![0];
        }
    }
}
