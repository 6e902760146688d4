using MLBridge.Platform;

namespace MLBridge.Tests;

/// <summary>Finds the project's own files from wherever the tests were built.</summary>
internal static class Repository
{
    public static string Root { get; } = FindRoot(new DirectoryInfo(AppContext.BaseDirectory));

    /// <summary>The README and the pages of the manual.</summary>
    public static string[] Pages => [File("README.md"), .. Directory.GetFiles(File("docs"), "*.md")];

    public static string File(string relative) => Path.Combine(Root, relative);

    private static string FindRoot(DirectoryInfo folder) =>
        folder.EnumerateFiles("MLBridge.sln").Any()
            ? folder.FullName
            : FindRoot(folder.Parent ?? throw new InvalidOperationException("The tests must run inside the checkout."));
}
