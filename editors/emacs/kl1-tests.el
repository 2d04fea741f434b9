;;; kl1-tests.el --- Tests of the KL1 modes  -*- lexical-binding: t -*-

;;; Commentary:

;; `cargo test --test editors' runs these in batch, with the compiler named in KL1C.

;;; Code:

(require 'ert)
(require 'kl1-shell)

(setq kl1-program (getenv "KL1C")
      kl1-errors-in-place nil)

(defmacro kl1-tests-with-file (text &rest body)
  "Run BODY in a buffer that visits a new file of TEXT."
  (declare (indent 1))
  `(let ((folder (make-temp-file "kl1" t)))
     (unwind-protect
         (with-current-buffer (find-file-noselect (expand-file-name "sample.kl1" folder))
           (insert ,text)
           (save-buffer)
           ,@body)
       (kl1-shell-stop)
       (when (get-buffer kl1-shell-buffer-name)
         (kill-buffer kl1-shell-buffer-name))
       (delete-directory folder t))))

(defun kl1-tests-await (condition)
  "Handle the output of processes until CONDITION holds, and return its value."
  (with-timeout (120 (ert-fail "A process gave no answer"))
    (while (not (funcall condition))
      (accept-process-output nil 0.05)))
  (funcall condition))

(defun kl1-tests-face (text)
  "The face of the first TEXT in the buffer."
  (goto-char (point-min))
  (let ((case-fold-search nil))
    (search-forward text))
  (get-text-property (match-beginning 0) 'face))

(defun kl1-tests-press (keys)
  "Run the command of KEYS."
  (call-interactively (key-binding (kbd keys))))

(ert-deftest kl1-highlights ()
  (kl1-tests-with-file
      ":- module m.\nsum([X|Xs], 0'\", 16'ff) :- X \\= 'a b' | io:put(\"q\\\"s\"), rest. % note\notherwise.\n"
    (should (eq major-mode 'kl1-mode))
    (font-lock-ensure)
    (pcase-dolist (`(,text . ,face)
                   '(("module" . font-lock-preprocessor-face) ("sum" . font-lock-function-name-face)
                     ("Xs" . font-lock-variable-name-face) ("|Xs" . nil) ("| io" . font-lock-keyword-face)
                     ("ff" . font-lock-constant-face) ("a b" . font-lock-string-face)
                     ("io" . font-lock-type-face) ("s\")" . font-lock-string-face) ("rest" . nil)
                     ("note" . font-lock-comment-face) ("otherwise" . font-lock-keyword-face)))
      (should (equal (cons text (kl1-tests-face text)) (cons text face))))))

(ert-deftest kl1-indents ()
  (let ((text "\
% A comment. With a stop.
sign(X, Y) :-
    integer(X) |
    ( X > 0 ->
          Y = [plus,
               one],
          log(\"a. \")
    ; otherwise
    ; true ->
          Y = minus
    ),
    % Almost done.
    done(
        X
    ).
otherwise.
sign(_, Y) :- Y = none.
"))
    (kl1-tests-with-file (replace-regexp-in-string "^ *\\(.\\)" " \\1" text)
      (indent-region (point-min) (point-max))
      (should (equal (buffer-string) text)))))

(ert-deftest kl1-moves-by-clause ()
  (kl1-tests-with-file "a(1) :- b(\"x. y\"),\n    c.\na(2).\nb(_).\n"
    (goto-char (point-min))
    (end-of-defun)
    (should (looking-at-p "a(2)"))
    (beginning-of-defun)
    (should (bobp))
    (should (equal (mapcar #'car (kl1--predicates)) '("a" "b")))))

(ert-deftest kl1-shows-errors-in-place-before-saving ()
  (kl1-tests-with-file "p(X) :- q(X).\nq(_).\n"
    (insert "r(\"é\", Lone).\n")
    (let (diagnostics)
      (kl1-flymake (lambda (found &rest _) (setq diagnostics found)))
      (let ((found (car (kl1-tests-await (lambda () diagnostics)))))
        (should (eq (flymake-diagnostic-type found) :warning))
        (should (equal (buffer-substring (flymake-diagnostic-beg found) (flymake-diagnostic-end found))
                       "Lone"))))))

(ert-deftest kl1-goes-to-a-compile-error ()
  (kl1-tests-with-file "p :- true.\nq :- missing.\n"
    (let ((source (current-buffer))
          (log (kl1-tests-press "C-c C-k")))
      (kl1-tests-await (lambda () (not (get-buffer-process log))))
      (next-error)
      (with-current-buffer source
        (should (looking-at-p "missing"))))))

(defun kl1-tests-await-shell (regexp)
  "Wait until the end of the shell's buffer matches REGEXP and then a prompt."
  (with-current-buffer kl1-shell-buffer-name
    (kl1-tests-await
     (lambda () (string-match-p (concat regexp "\\(?:.\\|\n\\)*\\?- \\'") (buffer-string))))))

(ert-deftest kl1-shell-loads-a-buffer-and-survives-an-interrupt ()
  (kl1-tests-with-file
      ":- module m.\n:- public twice/2, spin/0.\ntwice(X, Y) :- Y := 2 * X.\nspin :- display_console(started) | loop.\nloop :- loop.\n"
    (kl1-tests-press "C-c C-c")
    (kl1-shell-send "m:twice(21, Y) | Y.")
    (kl1-tests-await-shell "Y = 42")
    (with-current-buffer kl1-shell-buffer-name
      (kl1-shell-send "setenv(reduction, none); m:spin.")
      (kl1-tests-await (lambda () (string-match-p "started" (buffer-string))))
      (kl1-tests-press "C-c C-t")
      (kl1-tests-await (lambda () (string-match-p "has made [0-9]+ reductions" (buffer-string))))
      (kl1-tests-press "C-c C-z")
      (kl1-tests-await-shell "started")
      (kl1-shell-send "m:twice(50, Z) | Z.")
      (kl1-tests-await-shell "Z = 100")
      (goto-char (point-max))
      (kl1-tests-press "C-c m")
      (should (looking-back "\\?- m:twice" nil)))))

(provide 'kl1-tests)
;;; kl1-tests.el ends here
