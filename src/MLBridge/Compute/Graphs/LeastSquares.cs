using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.LinearAlgebra.Factorization;

namespace MLBridge.Compute;

/// <summary>
/// Shortens sums of squares over rows of data, as in a regression. If the residuals are Ax + b for a short x, and
/// QR = [A b], their squares add up to those of R(x, 1). That is exact, and its cost does not depend on the rows.
/// </summary>
internal sealed class LeastSquares
{
    /// <summary>Shorter sums cost too little to matter.</summary>
    private const int FewestRows = 64;

    /// <summary>With fewer rows for each column of A, little is saved.</summary>
    private const int FewestRowsPerColumn = 4;

    /// <summary>Factorising costs as much as one evaluation for each column, and must stay short.</summary>
    private const int MostColumns = 256;

    /// <summary>The nodes that are looked into under one sum. It bounds the time and the depth of recursion.</summary>
    private const int MostVisits = 256;

    private readonly int rows;
    private int visits;
    private bool hasShortened;

    private LeastSquares(int rows) => this.rows = rows;

    /// <summary>The same function, with each such sum shortened. It must have no constants for each step.</summary>
    public static Expr Shortened(Expr graph) => Graph.Rewrite(graph, Shorten);

    private static Expr Shorten(Expr node, Expr[] args)
    {
        if (node.Op != Op.Sum || args[0].Width < FewestRows)
        {
            return node.With(args);
        }

        var sum = new LeastSquares(args[0].Width);
        Expr total = sum.Total(args[0], weights: 1);
        return sum.hasShortened ? total : node.With(args);
    }

    /// <summary>The sum over the rows of some terms, each times a constant weight.</summary>
    private Expr Total(Expr terms, Expr weights)
    {
        Expr? shorter = (++visits > MostVisits ? Op.Input : terms.Op, terms.Args) switch
        {
            _ when terms.Width == 1 => weights.Spread(rows).Sum() * terms,
            (Op.Identity, [var a]) => Total(a, weights),
            (Op.Negate, [var a]) => -Total(a, weights),
            (Op.Add, [var a, var b]) => Total(a, weights) + Total(b, weights),
            (Op.Subtract, [var a, var b]) => Total(a, weights) - Total(b, weights),
            (Op.Multiply, [{ Width: 1 } factor, var a]) => factor * Total(a, weights),
            (Op.Multiply, [var a, { Width: 1 } factor]) => factor * Total(a, weights),
            (Op.Multiply, [{ IsConstant: true } factors, var a]) => Total(a, weights * factors),
            (Op.Divide, [var a, { Width: 1 } divisor]) => Total(a, weights) / divisor,
            (Op.Multiply, [var a, var b]) when a == b => SumOfSquares(a, weights),
            (Op.Power, [var a, { Scalar: 2 }]) => SumOfSquares(a, weights),
            _ => null,
        };
        return shorter ?? (weights * terms).Sum();
    }

    /// <summary>Null unless the residuals are affine in few numbers, and no weight is negative.</summary>
    private Expr? SumOfSquares(Expr residuals, Expr weights)
    {
        if (weights.Numbers!.Values.Min() < 0 || AffineForm(residuals) is not { } form)
        {
            return null;
        }

        int columns = form.Parts.Sum(part => part.Variable.Width);
        int most = Math.Min(MostColumns, Math.Min(rows / FewestRowsPerColumn, ArrayExpr.MostFixedEntries / rows));
        if (columns == 0 || columns > most)
        {
            return null;
        }

        Matrix<double> triangle = Design(form.Times(Expr.Sqrt(weights)), columns).QR(QRMethod.Thin).R;
        Expr reduced = Expr.Vector(triangle.Column(columns, 0, columns));
        int first = 0;
        foreach (Expr variable in form.Parts.Select(part => part.Variable))
        {
            double[] block = triangle.SubMatrix(0, columns, first, variable.Width).ToRowMajorArray();
            reduced += variable.Through(Layer.Fixed(block, columns, variable.Width));
            first += variable.Width;
        }

        hasShortened = true;
        double leastSum = triangle[columns, columns] * triangle[columns, columns];
        return form.Factor * form.Factor * (reduced.SquaredNorm() + leastSum);
    }

    /// <summary>The matrix [A b].</summary>
    private Matrix<double> Design(Affine form, int columns)
    {
        Matrix<double> design = Matrix<double>.Build.Dense(rows, columns + 1);
        int column = 0;
        foreach (Part part in form.Parts)
        {
            for (int own = 0; own < part.Variable.Width; own++, column++)
            {
                for (int row = 0; row < rows; row++)
                {
                    design[row, column] = part.Weights.Numbers![0, row] * part.Entry(row, own);
                }
            }
        }

        design.SetColumn(columns, form.Offset.Spread(rows).Numbers!.Values);
        return design;
    }

    /// <summary>Null if a node has no such form.</summary>
    private Affine? AffineForm(Expr node) =>
        (++visits > MostVisits ? Op.Input : node.Op, node.Args) switch
        {
            (Op.Constant, _) => new Affine(Factor: 1, [], node),
            _ when node.Width == 1 => Affine.Of(node, (_, _) => 1),
            (Op.Identity, [var a]) => AffineForm(a),
            (Op.Negate, [var a]) => AffineForm(a)?.Times(-1),
            (Op.Add, [var a, var b]) => AffineForm(a)?.Plus(AffineForm(b)),
            (Op.Subtract, [var a, var b]) => AffineForm(a)?.Plus(AffineForm(b)?.Times(-1)),
            (Op.Multiply, [{ IsConstant: true } factors, var a]) => AffineForm(a)?.Times(factors),
            (Op.Multiply, [{ Width: 1 } factor, var a]) => AffineForm(a)?.Scaled(factor),
            (Op.Multiply, [var a, { Width: 1 } factor]) => AffineForm(a)?.Scaled(factor),
            (Op.Divide, [var a, { Width: 1 } divisor]) => AffineForm(a)?.Scaled(1 / divisor),
            (Op.Gather, [var a]) => Affine.Of(a, (row, column) => node.Map.SlotOfEntry[row] == column ? 1 : 0),
            (Op.Linear, [var a]) when node.Layer is { Entries: { } matrix } && node.Layer.Inputs == a.Width =>
                Affine.Of(a, (row, column) => matrix[(row * a.Width) + column]),
            (Op.LinearTransposed, [var a])
                when node.Layer is { Entries: { } matrix } && node.Layer.Outputs == a.Width => Affine.Of(
                a,
                (row, column) => matrix[(column * rows) + row]
            ),
            _ => null,
        };

    /// <summary>A constant matrix, by its entries and a weight for each row, times any short vector.</summary>
    private sealed record Part(Expr Variable, Func<int, int, double> Entry, Expr Weights);

    /// <summary>
    /// Factor · (the sum of the parts + Offset), where the factor is any one number and the offset is constant. A
    /// common factor stays outside, so that the parts and the offset can cancel in double precision.
    /// </summary>
    private sealed record Affine(Expr Factor, Part[] Parts, Expr Offset)
    {
        public static Affine Of(Expr variable, Func<int, int, double> entry) =>
            new(Factor: 1, [new Part(variable, entry, Weights: 1)], Offset: 0);

        public Affine Scaled(Expr factor) => this with { Factor = Factor * factor };

        public Affine Times(Expr constants) =>
            new(
                Factor,
                [.. Parts.Select(part => part with { Weights = constants * part.Weights })],
                constants * Offset
            );

        public Affine? Plus(Affine? other)
        {
            if (other is null)
            {
                return null;
            }

            (Affine a, Affine b) = (WithFactorInside(), other.WithFactorInside());
            return new Affine(Factor: 1, [.. a.Parts, .. b.Parts], a.Offset + b.Offset);
        }

        private Affine WithFactorInside()
        {
            if (Factor.Scalar == 1)
            {
                return this;
            }

            Part[] ofOffset = Offset.Scalar == 0 ? [] : [new Part(Factor, (_, _) => 1, Offset)];
            IEnumerable<Part> scaled = Parts.Select(part => part with { Variable = Factor * part.Variable });
            return new Affine(Factor: 1, [.. scaled, .. ofOffset], Offset: 0);
        }
    }
}
