using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge.Sampling;

/// <summary>
/// A normalised density that can be drawn from: a mixture of <see cref="ProductMixture"/>s. Its tensors belong to the
/// scope in which it is made.
/// </summary>
internal sealed class Proposal
{
    private readonly (ProductMixture Model, double Share)[] parts;
    private readonly MixtureGraph[] graphs;

    /// <param name="backend">Where it is used.</param>
    /// <param name="parts">The models, with shares that add up to 1.</param>
    public Proposal(Backend backend, params (ProductMixture Model, double Share)[] parts)
    {
        this.parts = parts;
        graphs = Array.ConvertAll(parts, part => part.Model.ToGraph(backend));
    }

    /// <summary>Reads what <see cref="Pack"/> wrote.</summary>
    public static Proposal Unpack(Backend backend, NumberReader numbers, int dimension)
    {
        (ProductMixture, double) Part(int _)
        {
            double share = numbers.Next();
            bool isDiagonal = numbers.Next() != 0;
            int components = (int)numbers.Next();
            int[] sizes = Array.ConvertAll(numbers.Next((int)numbers.Next()), size => (int)size);
            GaussianMixture Block(int size) =>
                new(
                    numbers.NextTensor(components),
                    numbers.NextTensor(components, size),
                    isDiagonal ? numbers.NextTensor(components, size) : numbers.NextTensor(components, size, size)
                );
            var separation = new Separation(numbers.NextTensor(dimension, dimension), sizes)
            {
                IsDiagonal = isDiagonal,
            };
            return (new ProductMixture(separation, Array.ConvertAll(sizes, Block)), share);
        }

        return new Proposal(backend, [.. Enumerable.Range(0, (int)numbers.Next()).Select(Part)]);
    }

    public Expr LogDensity(Expr position) =>
        graphs is [var only]
            ? only.LogDensity(position)
            : Expr.Join(graphs.Zip(parts, (graph, part) => Math.Log(part.Share) + graph.LogDensity(position)))
                .LogSumExp();

    /// <summary>A position, from a program's noise.</summary>
    public Expr Draw(PathProgram program)
    {
        Expr position = graphs[0].Draw(program);
        double total = parts[0].Share;
        for (int part = 1; part < parts.Length; part++)
        {
            total += parts[part].Share;
            Expr isThis = Expr.Less(program.Uniform(1), parts[part].Share / total);
            position = Expr.Select(isThis, graphs[part].Draw(program), position);
        }

        return position;
    }

    public double[] Pack()
    {
        static double[] OfBlock(GaussianMixture block) =>
            [.. block.Shares.ToDoubles(), .. block.Means.ToDoubles(), .. block.Covariances.ToDoubles()];
        static double[] OfPart((ProductMixture Model, double Share) part)
        {
            (Separation separation, GaussianMixture[] blocks) = part.Model;
            return
            [
                part.Share,
                separation.IsDiagonal ? 1 : 0,
                blocks[0].Count,
                blocks.Length,
                .. separation.Sizes,
                .. separation.Axes.ToDoubles(),
                .. blocks.SelectMany(OfBlock),
            ];
        }

        return [parts.Length, .. parts.SelectMany(OfPart)];
    }
}
