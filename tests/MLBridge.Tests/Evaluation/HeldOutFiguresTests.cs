using MLBridge.Estimators;
using MLBridge.Evaluation;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Evaluation;

public sealed class HeldOutFiguresTests : IDisposable
{
    private readonly Generator generator = new(3);

    public void Dispose() => generator.Dispose();

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void TheWassersteinDistanceIsThatOfTheBestOfAllMatchings(int power)
    {
        (Tensor x, Tensor y) = (Normals(7, 3), 1.7 * Normals(7, 3));
        double[,] costs = (x.unsqueeze(1) - y).norm(2).pow(power).ToRows();
        double Cheapest(int row, int[] free) =>
            free is [] ? 0 : free.Min(column => costs[row, column] + Cheapest(row + 1, [.. free.Except([column])]));

        Assert.Equal(
            Math.Pow(Cheapest(0, [0, 1, 2, 3, 4, 5, 6]) / 7, 1.0 / power),
            Wasserstein.Between(x, y, power),
            1e-9
        );
    }

    [Fact]
    public void OnALineItMatchesRanks()
    {
        (Tensor x, Tensor y) = (Normals(300, 1), Normals(300, 1).exp());
        double exact = (x.sort(0).Values - y.sort(0).Values).square().mean().sqrt().ToNumber();
        Assert.Equal(exact, Wasserstein.Between(x, y, power: 2), 1e-9);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(150)]
    public void BlurredCopiesAreCountedAndFreshRowsAreNot(int copies)
    {
        Tensor fitted = Normals(2000, 12);
        Tensor reached = cat([fitted.narrow(0, 0, copies) + (0.1 * Normals(copies, 12)), Normals(500 - copies, 12)]);
        Measure found = HeldOutFigures.Copies(reached, Normals(400, 12), fitted);

        Assert.Equal((copies / 500.0) + found.Noise!.Value, found.Value, 0.025);
    }

    private Tensor Normals(int rows, int columns) => randn([rows, columns], float64, generator: generator);
}
